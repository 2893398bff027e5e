"""A URL means the same path with `filesystem=` as it does to pyarrow. No request is made."""

import pickle

import pyarrow.fs
import pytest

from stillmap._files import locate

# With these, making a file system asks nobody for a region or for credentials.
S3 = "?region=us-east-1&endpoint_override=127.0.0.1:1&scheme=http"
GCS = "?endpoint_override=127.0.0.1:1&scheme=http"
AZURE = (
    "?credential_kind=anonymous&enable_tls=false"
    "&blob_storage_authority=127.0.0.1:1&dfs_storage_authority=127.0.0.1:1"
)


def path_of(url):
    return locate(url, pyarrow.fs._MockFileSystem()).path


@pytest.mark.parametrize("path", ["users", "day%3D1/a%20b+c/", "100%25/%C3%A9"])
@pytest.mark.parametrize(
    "url",
    [
        "s3://key:secret@bucket/{}" + S3,
        "gs://anonymous@bucket/{}" + GCS,
        "abfss://container@account.dfs.core.windows.net/{}" + AZURE,
        "abfs://account.blob.core.windows.net/container/{}" + AZURE,
        "abfs://account@container/{}" + AZURE,
        "abfs://account@127.0.0.1:1/container/{}" + AZURE,
        "file:///data/{}",
    ],
)
def test_the_path_is_that_of_from_uri(url, path):
    url = url.format(path)
    assert path_of(url) == pyarrow.fs.FileSystem.from_uri(url)[1].rstrip("/")


def test_urls_that_from_uri_cannot_be_asked_about():
    assert path_of("hdfs://namenode:8020/data/day%3D1") == "/data/day=1"
    assert path_of("s3a://bucket/day%3D1") == "bucket/day=1"
    assert path_of("abfss://container@account.dfs.core.chinacloudapi.cn/a") == "container/a"


def test_a_name_has_the_container_and_no_secret():
    url = "abfss://container:secret@account.dfs.core.windows.net/users?sig=secret"
    location = locate(url, pyarrow.fs._MockFileSystem())
    assert location.name == "abfss://container@account.dfs.core.windows.net/users"


def test_other_processes_keep_the_credential_kind_of_a_url():
    location = locate("abfs://account@127.0.0.1:1/container/users" + AZURE) / "table.smap"
    pickled = pickle.dumps(location)
    # First, since without it the copy would look for credentials.
    assert b"credential_kind=anonymous" in pickled
    assert pickle.loads(pickled) == location
    connection = location.remote_file()._connection
    assert connection._url == location.url
    connection._by_process.clear()
    assert connection.get() is not location.filesystem and connection.get() == location.filesystem
