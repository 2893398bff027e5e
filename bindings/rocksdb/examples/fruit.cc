#include <rocksdb/db.h>
#include <stillmap/rocksdb.h>

#include <cstdlib>
#include <iostream>

static void check(const rocksdb::Status& status) {
  if (status.ok()) return;
  std::cerr << status.ToString() << '\n';
  std::exit(1);
}

int main() {
  rocksdb::ColumnFamilyOptions tables;
  check(stillmap::SetUpColumnFamily(&tables, "access=map"));

  rocksdb::DBOptions options;
  options.create_if_missing = options.create_missing_column_families = true;
  std::unique_ptr<rocksdb::DB> db;
  std::vector<rocksdb::ColumnFamilyHandle*> families;
  check(rocksdb::DB::Open(options, "shop", {{"default", {}}, {"fruit", tables}}, &families, &db));
  rocksdb::ColumnFamilyHandle* fruit = families[1];

  check(stillmap::Replace(db.get(), fruit, {"fruit.smap"}));
  rocksdb::PinnableSlice colour;
  check(db->Get(rocksdb::ReadOptions(), fruit, "apple", &colour));
  std::cout << "apple is " << colour.ToStringView() << '\n';

  // The default column family takes writes as usual.
  check(db->Put(rocksdb::WriteOptions(), "last sale", "apple"));
  for (auto* family : families) check(db->DestroyColumnFamilyHandle(family));
}
