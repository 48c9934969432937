import pytest
import redis

from service.cli.broker import embedded_broker


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with embedded_broker(tmp_path_factory.mktemp("broker") / 'a "quoted" folder') as (url, _):
        yield url


@pytest.fixture
def url(broker):
    """Of an empty broker."""
    redis.Redis.from_url(broker).flushall()
    return broker
