"""Every router, in the order that paths are matched."""

from service.routes import datasets, discovery, jobs, processes, results

ROUTERS = [routes.router for routes in (discovery, processes, jobs, results, datasets)]
