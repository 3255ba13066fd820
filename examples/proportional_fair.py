"""Proportional fairness, for ifdma.access_point(scheduler=proportional_fair).

The band goes to the station that could carry most now, for what it has carried lately. What that one does
not need goes to the next.
"""


def proportional_fair(claims, free, most):
    def merit(claim):
        return max(claim.capacity.values()) / (claim.served + 1)

    sizes = {}
    for claim in sorted(claims, key=merit, reverse=True)[:most]:
        fitting = [size for size in claim.capacity if size <= free]
        enough = [size for size in fitting if claim.capacity[size] >= claim.backlog]
        sizes[claim.user] = min(enough) if enough else max(fitting, key=claim.capacity.get, default=0)
        free -= sizes[claim.user]
    return sizes
