"""What the classic methods, those of chapter 2 of Temsamani's thesis, are built from."""
