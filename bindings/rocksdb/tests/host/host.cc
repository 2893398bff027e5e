// host DATABASE: opens the example's database from its OPTIONS file, and calls nothing of the plugin but
// the function that registers it.

#include <rocksdb/table.h>
#include <rocksdb/utilities/object_registry.h>
#include <rocksdb/utilities/options_util.h>

extern "C" int REGISTER(rocksdb::ObjectLibrary&, const std::string&);

int main(int, char** arguments) {
  rocksdb::ObjectLibrary library("host");
  if (REGISTER(library, "") != 1 || !library.FindFactory<rocksdb::TableFactory>("stillmap")) return 1;

  rocksdb::DBOptions options;
  std::vector<rocksdb::ColumnFamilyDescriptor> descriptors;
  std::vector<rocksdb::ColumnFamilyHandle*> families;
  std::unique_ptr<rocksdb::DB> db;
  std::string colour;
  rocksdb::Status status = rocksdb::LoadLatestOptions(rocksdb::ConfigOptions(), arguments[1], &options, &descriptors);
  if (status.ok()) status = rocksdb::DB::OpenForReadOnly(options, arguments[1], descriptors, &families, &db);
  if (status.ok()) status = db->Get({}, families.at(1), "pear", &colour);
  for (auto* family : families) delete family;
  std::printf("host: %s, pear is %s\n", status.ToString().c_str(), colour.c_str());
  return colour != "green";
}
