// tests [GROUP]                   runs all the tests, or one group
// tests ENTRIES FOLDER TABLE...   ingests the tables into a new database in FOLDER, and checks that it
//                                 holds just the lines of the TSV file ENTRIES, before and after a
//                                 compaction. It leaves links to the database's tables at those two
//                                 times in FOLDER.ingested and FOLDER.compacted.

#include <iostream>

#include "support.h"

static void Exchange(const std::vector<std::string>& arguments) {
  Entries expected;
  std::ifstream lines(arguments.at(0));
  for (std::string key, value; std::getline(lines, key, '\t') && std::getline(lines, value);) expected[key] = value;
  CHECK(!expected.empty());

  Options options = OptionsFor("layout=compact;access=map");
  options.target_file_size_base = 20000;
  Database first(options);
  Ok(first.Ingest({arguments.begin() + 2, arguments.end()}));
  first.Close();
  std::filesystem::rename(first.path, arguments.at(1));
  Database database(arguments.at(1));
  for (const char* stage : {"ingested", "compacted"}) {
    CHECK(database.Scan() == expected);
    for (const auto& [key, value] : expected) {
      std::string found;
      Ok(database.db->Get(ReadOptions(), database.still(), key, &found));
      CHECK(found == value);
    }
    std::filesystem::path links = arguments.at(1) + "." + stage;
    std::filesystem::create_directory(links);
    for (std::filesystem::path file : database.Files())
      std::filesystem::create_hard_link(file, links / file.filename());
    CompactRangeOptions how;
    how.bottommost_level_compaction = BottommostLevelCompaction::kForce;
    Ok(database.db->CompactRange(how, database.still(), nullptr, nullptr));
  }
}

int main(int count, char** arguments) {
  if (count > 2) {
    Exchange({arguments + 1, arguments + count});
    return 0;
  }
  const std::pair<std::string, void (*)()> groups[] = {
      {"reading", TestReading}, {"refusals", TestRefusals}, {"model", TestModel}, {"damage", TestDamage}};
  bool has_run = false;
  for (const auto& [name, test] : groups) {
    if (count == 2 && name != arguments[1]) continue;
    current_case = name;
    test();
    has_run = true;
    std::cout << name << ": ok" << std::endl;
  }
  CHECK(has_run);
}
