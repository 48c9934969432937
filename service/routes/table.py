"""Every router, in the order that paths are matched."""

from service.routes import (
    chart,
    datasets,
    descriptions,
    discovery,
    jobs,
    plans,
    processes,
    results,
    tracks,
)

# `plans` precedes `results`, whose pattern would take goto_l10.ma for an output.
ROUTERS = [
    routes.router
    for routes in (
        discovery,
        descriptions,
        processes,
        jobs,
        plans,
        results,
        datasets,
        tracks,
        chart,
    )
]
