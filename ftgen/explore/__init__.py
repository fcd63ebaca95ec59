"""What follows a state (`dynamics`), and the search that numbers the states (`space`)."""
