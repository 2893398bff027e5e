"""A file system whose first write of a shard goes wrong half way, in whichever task makes it."""

import os
import signal
import time

import psutil
import pyarrow.fs

LOCAL = pyarrow.fs.LocalFileSystem


class FailsOnce(pyarrow.fs.FileSystemHandler):
    def __init__(self, fault, marker):
        self.fault, self.marker = fault, marker

    def open_output_stream(self, path, metadata):
        if "shard-" in path and self._is_first():
            with open(path, "wb") as started:
                started.write(b"\x89SM")
            self._fail()
        return LOCAL().open_output_stream(path)

    def _is_first(self):
        try:
            self.marker.touch(exist_ok=False)
        except FileExistsError:
            return False
        return True

    def _fail(self):
        if self.fault == "kill":
            os.kill(executor(), signal.SIGKILL)
            os._exit(1)
        if self.fault == "hang":
            time.sleep(200)
            self.marker.with_name("has woken").touch()
        raise OSError("the disk is on fire")

    def get_type_name(self):
        return "fails once"

    def get_file_info(self, paths):
        return LOCAL().get_file_info(paths)

    get_file_info_selector = get_file_info

    def create_dir(self, path, recursive):
        LOCAL().create_dir(path, recursive=recursive)

    def move(self, source, target):
        LOCAL().move(source, target)

    def open_input_file(self, path):
        return LOCAL().open_input_file(path)

    normalize_path = delete_dir = delete_dir_contents = delete_root_dir_contents = None
    delete_file = copy_file = open_input_stream = open_append_stream = None


def executor():
    """The process id of the executor that started this Python worker."""
    parents = psutil.Process().parents()
    return next(it.pid for it in parents if "CoarseGrainedExecutorBackend" in str(it.cmdline()))
