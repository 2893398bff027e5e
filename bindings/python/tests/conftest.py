import os
from pathlib import Path

import pytest
import servers

# So that nothing looks for a host other than this one.
os.environ |= {"AWS_EC2_METADATA_DISABLED": "true", "SPARK_LOCAL_IP": "127.0.0.1"}

SPARK_SETTINGS = {
    "spark.speculation": "true",
    "spark.speculation.quantile": "0.5",
    "spark.speculation.minTaskRuntime": "3s",
    "spark.speculation.efficiency.enabled": "false",
    "spark.task.maxFailures": "2",
    "spark.locality.wait": "0",
    "spark.sql.execution.arrow.maxRecordsPerBatch": "500",
}


@pytest.fixture
def path(tmp_path: Path) -> Path:
    """Where to put a table, in a folder of its own."""
    return tmp_path / "table.smap"


@pytest.fixture(params=["map", "read", "load"])
def access(request: pytest.FixtureRequest) -> str:
    return request.param


@pytest.fixture(scope="session")
def s3_server(tmp_path_factory):
    with servers.seaweed(tmp_path_factory.mktemp("s3")) as port:
        servers.client(port, allow_bucket_creation=True).create_dir(servers.BUCKET)
        yield port


@pytest.fixture
def bucket(s3_server):
    """An empty prefix on the S3 server, behind a proxy that counts requests and can fail."""
    with servers.Proxy(s3_server) as proxy:
        yield proxy


@pytest.fixture(scope="session")
def spark(tmp_path_factory):
    with servers.spark(tmp_path_factory.mktemp("spark"), SPARK_SETTINGS) as session:
        yield session
