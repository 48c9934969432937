import pytest

from service.client import Client, RequestError
from tests.support import seas
from tests.support.products import current
from tests.worker.ingest.test_depths import layered


def test_bathymetry_is_uploaded_listed_named_drawn_and_deleted(served, api, coastal_flow):
    with Client(served.url) as client:
        seabed = client.upload(seas.relief(seas.slope))
        path = f"/datasets/{seabed.id}"
        assert {each.id: each.document.get("kind") for each in client.datasets()}[seabed.id] == (
            "bathymetry"
        )
        depth = api.get(f"{path}/depth", params={"position": "40N 2E"}).json()
        assert seabed.document["water_depth_is_bound"] is False
        assert depth == {"depth": pytest.approx(900), "lower_bound": False}
        assert api.get(f"{path}/velocity?x=2&y=40").status_code == 409
        assert api.get(f"{path}/quicklook.png").status_code == 200
        flow = coastal_flow | {"bathymetry": seabed.id, "min_water_depth": "200m"}
        inputs = {"points": [[3, 40.5]], "duration": "3d"}
        for change, cause in (
            ({"id": seabed.id}, "no currents"),
            ({"bathymetry": None}, "GEBCO"),
            ({"min_water_depth": "1km"}, "too shallow"),
            ({"depth": "100m"}, "one depth only"),
        ):
            with pytest.raises(RequestError, match=cause):
                client.run("trajectories", inputs, flow=flow | change)
        job = client.run("trajectories", inputs, flow=flow)
        client.delete_dataset(seabed)
    picture = f"/jobs/{job.id}/results/paths.png?bare=true&overlays="
    drawn, plain = (api.get(picture + kept).raise_for_status() for kept in ("isobaths", "none"))
    assert drawn.content != plain.content


def test_the_current_is_probed_at_any_kept_depth(served, api):
    with Client(served.url) as client:
        dataset = client.upload(layered())
    assert dataset.document["depth_range"] == [0, 300]
    probe = f"/datasets/{dataset.id}/velocity?x=0&y=40&depth="
    assert api.get(probe + "0..100").json()["u"] == pytest.approx(0.7 * current(0, 40, 0)[0])
    assert [api.get(probe + depth).status_code for depth in ("900", "deep")] == [422, 422]
