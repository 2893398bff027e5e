// A table that RocksDB has opened, which its reader, iterators and pinned values share.

#pragma once

#include <mutex>

#include "handles.h"

namespace stillmap::detail {

struct SharedTable {
  std::string path;
  Owned<stillmap_table> handle;
  stillmap_info info = {};

  // Says that the table is mapped and may not be in memory. A page fault then reads its own page and no
  // more, which suits lookups, except while a long scan runs.
  void ExpectFaults() {
    expects_faults_ = true;
    CountScans(0);
  }

  // Called with 1 when a scan proves long, and with -1 when that scan ends.
  void CountScans(int change) {
    if (!expects_faults_) return;
    std::lock_guard lock(mutex_);
    scans_ += change;
    // Advice is only a hint, so its failure is no error.
    stillmap_error_free(stillmap_advise(handle.get(), scans_ > 0 ? STILLMAP_ADVICE_NORMAL : STILLMAP_ADVICE_RANDOM));
  }

 private:
  bool expects_faults_ = false;
  std::mutex mutex_;
  int scans_ = 0;
};

}  // namespace stillmap::detail
