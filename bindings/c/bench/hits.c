// Times a hit from C beside the same hit from Rust, tinycdb and LMDB. The script `run` builds it.
//
//   hits build TSV     writes the three tables into the current folder
//   hits small TSV     times them in 4 KiB pages
//   hits huge TSV      times them in huge pages
#define _GNU_SOURCE

#include <cdb.h>
#include <fcntl.h>
#include <lmdb.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include <stillmap.h>

// Each turn has keys of its own, so that nobody finds in the cache what another has just read.
enum { ROUNDS = 61, KEYS_A_TURN = 200000 };

#define COUNT(array) (sizeof(array) / sizeof *(array))
#define NEED(condition) ((condition) ? (void)0 : die(#condition))

void *rust_open(const char *path);
void rust_verify(const void *table);
uint64_t rust_hits(const void *table, const stillmap_bytes *keys, size_t count);

static const char *const files[] = {"hits.smap", "hits.cdb", "hits.lmdb"};
static stillmap_entry *entries;
static size_t entry_count;

static stillmap_table *table;
static void *rust_table;
static struct cdb cdb;
static MDB_txn *txn;
static MDB_dbi dbi;

static void die(const char *what) {
    fprintf(stderr, "hits: failed: %s\n", what);
    exit(1);
}

static inline void check(stillmap_error *error) {
    if (error) die(stillmap_error_message(error));
}

static void read_entries(const char *path) {
    struct stat status;
    int file = open(path, O_RDONLY);
    NEED(file >= 0 && !fstat(file, &status));
    const char *at = mmap(NULL, status.st_size, PROT_READ, MAP_PRIVATE, file, 0);
    NEED(at != MAP_FAILED);
    size_t room = 0;
    for (const char *end = at + status.st_size; at < end;) {
        const char *line_end = memchr(at, '\n', end - at);
        if (!line_end) line_end = end;
        const char *tab = memchr(at, '\t', line_end - at);
        NEED(tab);
        if (entry_count == room) NEED(entries = reallocarray(entries, room = 2 * room + 1, sizeof *entries));
        entries[entry_count++] = (stillmap_entry){{at, tab - at}, {tab + 1, line_end - tab - 1}};
        at = line_end + 1;
    }
    NEED(entry_count > 0);
}

static MDB_env *open_lmdb(unsigned flags) {
    MDB_env *env;
    NEED(!mdb_env_create(&env) && !mdb_env_set_mapsize(env, (size_t)16 << 30));
    NEED(!mdb_env_open(env, files[2], MDB_NOSUBDIR | MDB_NOLOCK | flags, 0644));
    NEED(!mdb_txn_begin(env, NULL, flags, &txn) && !mdb_dbi_open(txn, NULL, 0, &dbi));
    return env;
}

static int by_key(const void *left, const void *right) {
    const stillmap_bytes *a = left, *b = right;
    int order = memcmp(a->data, b->data, a->len < b->len ? a->len : b->len);
    return order ? order : (a->len > b->len) - (a->len < b->len);
}

static void build(void) {
    for (size_t i = 0; i < COUNT(files); i++) unlink(files[i]);
    // Appending in order fills LMDB's pages, which gives it its smallest tree.
    qsort(entries, entry_count, sizeof *entries, by_key);
    stillmap_options *options;
    stillmap_writer *writer;
    struct cdb_make maker;
    check(stillmap_options_new(&options));
    check(stillmap_options_set(options, "layout", "hashed"));
    check(stillmap_writer_new(options, &(stillmap_sink){.path = files[0]}, &writer));
    int file = open(files[1], O_RDWR | O_CREAT, 0644);
    NEED(file >= 0 && !cdb_make_start(&maker, file));
    MDB_env *env = open_lmdb(0);
    for (size_t i = 0; i < entry_count; i++) {
        stillmap_bytes key = entries[i].key, value = entries[i].value;
        check(stillmap_writer_insert(writer, key.data, key.len, value.data, value.len));
        NEED(!cdb_make_add(&maker, key.data, key.len, value.data, value.len));
        NEED(!mdb_put(txn, dbi, &(MDB_val){key.len, (void *)key.data},
                      &(MDB_val){value.len, (void *)value.data}, MDB_APPEND));
    }
    check(stillmap_writer_finish(writer));
    NEED(!cdb_make_finish(&maker) && !fsync(file) && !mdb_txn_commit(txn));
    mdb_env_close(env);
    stillmap_writer_free(writer);
    stillmap_options_free(options);
}

// The libraries make their own mappings, so find them. With `advice`, reads the file afresh in that
// kind of page. Returns the share of what is mapped that lies in huge pages.
static double visit_mappings(const char *name, int advice) {
    struct stat status;
    int file = open(name, O_RDONLY);
    FILE *maps = fopen("/proc/self/smaps", "r");
    char *path = realpath(name, NULL), line[4400];
    NEED(file >= 0 && !fstat(file, &status) && maps && path);
    void *starts[8];
    size_t count = 0, start, end, kib, resident = 0, huge = 0;
    for (bool is_ours = false; fgets(line, sizeof line, maps);) {
        line[strcspn(line, "\n")] = 0;
        if (sscanf(line, "%zx-%zx ", &start, &end) == 2) {
            is_ours = strchr(line, '/') && !strcmp(strchr(line, '/'), path);
            if (is_ours && count < COUNT(starts)) starts[count++] = (void *)start;
        }
        if (is_ours && sscanf(line, "Rss: %zu", &kib) == 1) resident += kib;
        if (is_ours && sscanf(line, "FilePmdMapped: %zu", &kib) == 1) huge += kib;
    }
    NEED(count > 0);
    if (advice) {
        for (size_t i = 0; i < count; i++) NEED(!madvise(starts[i], status.st_size, MADV_DONTNEED));
        NEED(!posix_fadvise(file, 0, 0, POSIX_FADV_DONTNEED));
        for (size_t i = 0; i < count; i++) {
            NEED(!madvise(starts[i], status.st_size, advice));
            NEED(!madvise(starts[i], status.st_size, MADV_POPULATE_READ));
        }
    }
    fclose(maps);
    close(file);
    free(path);
    return resident ? (double)huge / resident : 0;
}

// It reads the value, as any caller would.
static inline uint64_t digest(const void *value, size_t len) {
    return len + (len ? ((const unsigned char *)value)[len - 1] : 0);
}

static uint64_t from_rust(const stillmap_bytes *keys) { return rust_hits(rust_table, keys, KEYS_A_TURN); }

static uint64_t from_c(const stillmap_bytes *keys) {
    uint64_t sum = 0;
    for (size_t i = 0; i < KEYS_A_TURN; i++) {
        stillmap_bytes value;
        check(stillmap_get(table, keys[i].data, keys[i].len, NULL, &value));
        NEED(value.data);
        sum += digest(value.data, value.len);
    }
    return sum;
}

static uint64_t in_batches(const stillmap_bytes *keys) {
    uint64_t sum = 0;
    stillmap_bytes values[250];
    for (size_t i = 0; i < KEYS_A_TURN; i += COUNT(values)) {
        check(stillmap_get_batch(table, keys + i, COUNT(values), NULL, values));
        for (size_t n = 0; n < COUNT(values); n++) sum += digest(values[n].data, values[n].len);
    }
    return sum;
}

static uint64_t in_cdb(const stillmap_bytes *keys) {
    uint64_t sum = 0;
    for (size_t i = 0; i < KEYS_A_TURN; i++) {
        NEED(cdb_find(&cdb, keys[i].data, keys[i].len) > 0);
        sum += digest(cdb_getdata(&cdb), cdb_datalen(&cdb));
    }
    return sum;
}

static uint64_t in_lmdb(const stillmap_bytes *keys) {
    uint64_t sum = 0;
    for (size_t i = 0; i < KEYS_A_TURN; i++) {
        MDB_val value;
        NEED(!mdb_get(txn, dbi, &(MDB_val){keys[i].len, (void *)keys[i].data}, &value));
        sum += digest(value.mv_data, value.mv_size);
    }
    return sum;
}

// Copies random keys side by side, and returns the digest of their values.
static uint64_t draw(stillmap_bytes *keys) {
    enum { LONGEST_KEY = 511 };  // LMDB's limit.
    static char text[KEYS_A_TURN * LONGEST_KEY];
    uint64_t sum = 0;
    char *at = text;
    for (size_t i = 0; i < KEYS_A_TURN; i++) {
        stillmap_entry entry = entries[lrand48() % entry_count];
        NEED(entry.key.len <= LONGEST_KEY);
        keys[i] = (stillmap_bytes){memcpy(at, entry.key.data, entry.key.len), entry.key.len};
        at += entry.key.len;
        sum += digest(entry.value.data, entry.value.len);
    }
    return sum;
}

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1e9 + time.tv_nsec;
}

static int ascending(const void *left, const void *right) {
    double a = *(const double *)left, b = *(const double *)right;
    return (a > b) - (a < b);
}

static void measure(int advice) {
    static const struct {
        const char *name;
        uint64_t (*run)(const stillmap_bytes *);
        int file;
    } readers[] = {{"Table::get in Rust", from_rust, 0}, {"stillmap_get", from_c, 0},
                   {"stillmap_get_batch", in_batches, 0}, {"tinycdb", in_cdb, 1}, {"LMDB", in_lmdb, 2}};
    check(stillmap_open(files[0], STILLMAP_ACCESS_MAP, &table));
    rust_table = rust_open(files[0]);
    NEED(!cdb_init(&cdb, open(files[1], O_RDONLY)));
    open_lmdb(MDB_RDONLY);
    for (size_t i = 0; i < COUNT(files); i++) visit_mappings(files[i], advice);
    check(stillmap_verify(table, STILLMAP_DEPTH_CHECKSUMS));
    rust_verify(rust_table);

    static stillmap_bytes keys[KEYS_A_TURN];
    double times[COUNT(readers)][ROUNDS], ratios[COUNT(readers)][ROUNDS];
    srand48(1);
    for (size_t round = 0; round < ROUNDS; round++) {
        size_t order[COUNT(readers)] = {0};
        for (size_t i = 0; i < COUNT(readers); i++) {
            size_t other = lrand48() % (i + 1);
            order[i] = order[other];
            order[other] = i;
        }
        for (size_t turn = 0; turn < COUNT(readers); turn++) {
            uint64_t expected = draw(keys);
            double start = now();
            NEED(readers[order[turn]].run(keys) == expected);
            times[order[turn]][round] = (now() - start) / KEYS_A_TURN;
        }
        for (size_t i = 0; i < COUNT(readers); i++) ratios[i][round] = times[i][round] / times[0][round];
    }

    printf("%zu entries; median (and quartiles) of %d rounds\n", entry_count, ROUNDS);
    printf("%-20s %20s %20s %14s\n", "", "ns a hit", "times Rust's", "in huge pages");
    for (size_t i = 0; i < COUNT(readers); i++) {
        double *time = times[i], *ratio = ratios[i];
        qsort(time, ROUNDS, sizeof *time, ascending);
        qsort(ratio, ROUNDS, sizeof *ratio, ascending);
        printf("%-20s %8.0f (%4.0f-%4.0f) %6.2f (%5.2f-%5.2f) %13.0f%%\n", readers[i].name,
               time[ROUNDS / 2], time[ROUNDS / 4], time[3 * ROUNDS / 4], ratio[ROUNDS / 2],
               ratio[ROUNDS / 4], ratio[3 * ROUNDS / 4], 100 * visit_mappings(files[readers[i].file], 0));
    }
}

int main(int argc, char **argv) {
    NEED(argc == 3);
    read_entries(argv[2]);
    if (!strcmp(argv[1], "build")) build();
    else if (!strcmp(argv[1], "small")) measure(MADV_NOHUGEPAGE);
    else if (!strcmp(argv[1], "huge")) measure(MADV_HUGEPAGE);
    else die("the first argument is build, small or huge");
    return 0;
}
