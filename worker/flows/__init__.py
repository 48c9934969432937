"""One module a flow, with the controls and regions that act beside them."""

from pathlib import Path

from api_schemas.flows import DatasetFlow, FlowSpec
from worker.flows.dataset import dataset_flow
from worker.flows.double_gyre import double_gyre_flow
from worker.flows.flow import Flow
from worker.jobs.datasets import StoredDataset


def build_flow(spec: FlowSpec, data_dir: Path) -> Flow:
    if isinstance(spec, DatasetFlow):
        return dataset_flow(StoredDataset.for_flow(data_dir, spec.id), spec.interpolation)
    return double_gyre_flow(spec)
