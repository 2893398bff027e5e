// Datasets, which the command writes. STILLMAP_COMMAND is its path.
#include "check.h"

#define RUN(input, arguments) \
    CHECK(system("printf '" input "' | \"$STILLMAP_COMMAND\" " arguments " --quiet") == 0)

static bool has(const stillmap_table *table, const char *key, const char *expected) {
    stillmap_buffer *buffer;
    stillmap_bytes value, again, batched;
    bool is_deleted;
    OK(stillmap_buffer_new(&buffer));
    OK(stillmap_get(table, S(key), buffer, &value));
    bool agrees = expected ? is(value, expected) : !value.data;
    OK(stillmap_lookup(table, S(key), buffer, &again, &is_deleted));
    agrees &= !is_deleted && (expected ? is(again, expected) : !again.data);
    OK(stillmap_get_batch(table, &(stillmap_bytes){S(key)}, 1, buffer, &batched));
    agrees &= expected ? is(batched, expected) : !batched.data;
    stillmap_buffer_free(buffer);
    return agrees;
}

// Each key and value is one character. A cursor must give those of `pairs`, each once, both ways.
static void check_scan(const stillmap_table *table, const char *pairs, bool is_ordered) {
    char seen[32] = "";
    size_t len = 0;
    stillmap_cursor *cursor;
    stillmap_entry entry;
    OK(stillmap_cursor_new(table, STILLMAP_DELETED_KEYS_KEEP, &cursor));
    for (OK(stillmap_cursor_next(cursor, &entry)); entry.key.data; OK(stillmap_cursor_next(cursor, &entry))) {
        CHECK(entry.value.data && len < strlen(pairs));
        char pair[] = {*(const char *)entry.key.data, *(const char *)entry.value.data, 0};
        CHECK(strstr(pairs, pair) && !strstr(seen, pair));
        len = strlen(strcat(seen, pair));
    }
    CHECK(len == strlen(pairs) && (!is_ordered || strcmp(seen, pairs) == 0));
    for (size_t at = len; at > 0; at -= 2) {
        OK(stillmap_cursor_prev(cursor, &entry));
        CHECK(entry.key.data && *(const char *)entry.key.data == seen[at - 2]);
    }
    OK(stillmap_cursor_prev(cursor, &entry));
    CHECK(!entry.key.data);
    OK(stillmap_cursor_seek_last(cursor, &entry));
    CHECK(*(const char *)entry.key.data == seen[len - 2]);
    OK(stillmap_cursor_seek_first(cursor, &entry));
    CHECK(*(const char *)entry.key.data == seen[0]);
    if (is_ordered) {
        OK(stillmap_cursor_seek(cursor, S("c"), &entry));
    } else {
        FAILS(stillmap_cursor_seek(cursor, S("c"), &entry), UNORDERED, "order");
    }
    stillmap_cursor_free(cursor);
}

static void check_versions(int access, bool is_ordered) {
    stillmap_table *first, *second, *none, *named, *merged;
    const char *old_name, *new_name;
    stillmap_info info;
    OK(stillmap_dataset_open("set", access, NULL, &first));
    OK(stillmap_dataset_refresh(first, &none));
    CHECK(!none);
    OK(stillmap_dataset_version(first, &old_name));

    CHECK(system("echo b >gone") == 0);
    RUN("a\\t7\\nz\\t8\\n", "update set - --delete gone");
    OK(stillmap_dataset_refresh(first, &second));
    OK(stillmap_dataset_version(second, &new_name));
    CHECK(strcmp(new_name, old_name) > 0);
    OK(stillmap_dataset_open("set", access, old_name, &named));
    CHECK(has(first, "a", "1") && has(first, "b", "2") && has(named, "b", "2"));
    check_scan(named, "a1b2c3d4e5f6g1h2i3j4k5l6", is_ordered);
    stillmap_close(first);
    stillmap_close(named);

    for (int round = 0; round < 2; round++) {
        CHECK(has(second, "a", "7") && has(second, "b", NULL) && has(second, "c", "3"));
        CHECK(has(second, "z", "8") && has(second, "y", NULL));
        OK(stillmap_warm(second));
    }
    check_scan(second, "a7c3d4e5f6g1h2i3j4k5l6z8", is_ordered);
    OK(stillmap_verify(second, STILLMAP_DEPTH_FULL));
    OK(stillmap_advise(second, STILLMAP_ADVICE_RANDOM));
    OK(stillmap_table_info(second, &info));
    CHECK(info.entries == 12 && info.deleted == 0 && info.is_ordered == is_ordered);
    CHECK(info.lends_values == (access != STILLMAP_ACCESS_READ));

    OK(stillmap_merge(second, STILLMAP_DELETED_KEYS_KEEP, NULL, &(stillmap_sink){.path = "one"}));
    OK(stillmap_open("one", access, &merged));
    check_scan(merged, "a7c3d4e5f6g1h2i3j4k5l6z8", true);
    FAILS(stillmap_dataset_version(merged, &new_name), INVALID_ARGUMENT, "stillmap_dataset_open");
    FAILS(stillmap_stack(&second, 1, &none), INVALID_ARGUMENT, "is a dataset");
    stillmap_close(merged);
    stillmap_close(second);
}

// Enough that the update becomes a layer, and not new shards.
#define ENTRIES "a\\t1\\nb\\t2\\nc\\t3\\nd\\t4\\ne\\t5\\nf\\t6\\ng\\t1\\nh\\t2\\ni\\t3\\nj\\t4\\nk\\t5\\nl\\t6\\n"

void test_datasets(void) {
    stillmap_table *table;
    CHECK(getenv("STILLMAP_COMMAND"));
    for (int access = STILLMAP_ACCESS_MAP; access <= STILLMAP_ACCESS_READ; access++) {
        RUN(ENTRIES, "build - --shards 9 -o set");
        check_versions(access, true);
        RUN(ENTRIES, "build - --shards 9 -o set --layout hashed");
        check_versions(access, false);
        CHECK(system("ls set/layer-* >/dev/null && rm -r set") == 0);
    }
    FAILS(stillmap_dataset_open("set", STILLMAP_ACCESS_MAP, NULL, &table), IO, "list");
    FAILS(stillmap_dataset_open(".", STILLMAP_ACCESS_MAP, NULL, &table), FOREIGN, "no manifest");
    RUN(ENTRIES, "build - --shards 1 -o set");
    FAILS(stillmap_dataset_open("set", STILLMAP_ACCESS_MAP, "7", &table), INVALID_OPTION, "no version");
    FAILS(stillmap_dataset_refresh(NULL, &table), INVALID_ARGUMENT, "NULL");
    CHECK(!table && system("rm -r set") == 0);
}
