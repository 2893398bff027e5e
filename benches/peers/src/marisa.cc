// marisa-trie has no C interface, so this gives it one. marisa.rs compiles it at run time.

#include <marisa.h>

struct Reader {
  marisa::Trie trie;
  marisa::Agent agent;
};

extern "C" {

// Writes the trie of `count` keys, which lie back to back, and gives each key's number in `ids`.
bool trie_build(const char* keys, const size_t* lens, size_t count, uint32_t* ids, const char* path) try {
  marisa::Keyset set;
  for (size_t i = 0; i < count; keys += lens[i++]) set.push_back(keys, lens[i]);
  marisa::Trie trie;
  trie.build(set);
  for (size_t i = 0; i < count; i++) ids[i] = set[i].id();
  trie.save(path);
  return true;
} catch (...) {
  return false;
}

Reader* trie_open(const void* bytes, size_t len) try {
  Reader* reader = new Reader;
  reader->trie.map(bytes, len);
  return reader;
} catch (...) {
  return nullptr;
}

// The key's number, or -1.
int64_t trie_find(Reader* reader, const char* key, size_t len) {
  reader->agent.set_query(key, len);
  return reader->trie.lookup(reader->agent) ? int64_t(reader->agent.key().id()) : -1;
}
}
