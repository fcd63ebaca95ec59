"""The network functions of the description language, written plainly on NetworkX.

A network is a `MultiDiGraph`. A node has `relay`; a link has `needs` (members), `preference` and
`sees`. Every function takes `failed`, the set of members that do not work.
"""

import networkx as nx


def is_healthy(link, failed):
    start, end, data = link
    return not failed & {start, end, *data["needs"]}


def healthy_part(network, failed):
    healthy = nx.DiGraph()
    healthy.add_nodes_from(item for item in network.nodes(data=True) if item[0] not in failed)
    healthy.add_edges_from(
        link[:2] for link in network.edges(data=True) if is_healthy(link, failed)
    )
    return healthy


def reached_from(graph, start):
    """The ends of all paths from `start` that pass through relays only, and `start` itself."""

    def onward(node):
        return graph.successors(node) if node == start or graph.nodes[node]["relay"] else iter(())

    return {start} | {end for _, end in nx.generic_bfs_edges(graph, start, onward)}


def pairs_asked(sources, targets, failed, working_only):
    pairs = [(source, target) for source in sources for target in targets]
    return [pair for pair in pairs if not (working_only and failed & set(pair))]


def connected(network, failed, sources, targets, working_only=False):
    healthy = healthy_part(network, failed)
    reached = {source: reached_from(healthy, source) for source in sources if source in healthy}
    return all(
        target in reached.get(source, ())
        for source, target in pairs_asked(sources, targets, failed, working_only)
    )


def largest_group(network, failed, members):
    healthy = healthy_part(network, failed)
    backwards = healthy.reverse(copy=False)
    relays = healthy.subgraph(node for node, relay in healthy.nodes(data="relay") if relay)
    centres = [next(iter(core)) for core in nx.strongly_connected_components(relays)]
    groups = [reached_from(healthy, node) & reached_from(backwards, node) for node in centres]
    return max((len(group & set(members)) for group in groups), default=0)


def candidates_toward(network, target):
    """For each node, the links that lead to `target` when nothing is failed, best first."""
    tables = network.graph.setdefault("candidates", {})
    if target not in tables:
        upstream = reached_from(network.reverse(copy=False), target)
        leads = {node for node in upstream if node == target or network.nodes[node]["relay"]}
        tables[target] = {
            node: sorted(
                (link for link in network.out_edges(node, data=True) if link[1] in leads),
                key=lambda link: link[2]["preference"],
            )
            for node in network
        }
    return tables[target]


def arrives(network, failed, source, target):
    candidates = candidates_toward(network, target)

    def looks_healthy(link):
        seen = [link]
        while len(seen) < link[2]["sees"] and seen[-1][1] != target:
            seen.append(candidates[seen[-1][1]][0])
        return all(is_healthy(each, failed) for each in seen)

    path = [source]
    while path[-1] != target:
        link = next(filter(looks_healthy, candidates[path[-1]]), None)
        if link is None or link[1] in path:
            return False
        path.append(link[1])
    return target not in failed


def routed(network, failed, sources, targets, working_only=False):
    return all(
        arrives(network, failed, source, target)
        for source, target in pairs_asked(sources, targets, failed, working_only)
    )
