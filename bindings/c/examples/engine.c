// What a storage engine does with tables: it writes two in key order, reads them as a stack through
// its own I/O, and merges them. It leaves old.smap, new.smap and merged.smap in the current folder.
#define _POSIX_C_SOURCE 200809L

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include <stillmap.h>

typedef struct {
    const char *key, *value;  // A NULL value deletes the key.
} change;

static void check(stillmap_error *error) {
    if (!error) return;
    fprintf(stderr, "%s\n", stillmap_error_message(error));
    stillmap_error_free(error);
    exit(1);
}

static void flush(const char *path, const change *changes, size_t count) {
    stillmap_writer *writer;
    check(stillmap_writer_new(NULL, &(stillmap_sink){.path = path}, &writer));
    for (size_t i = 0; i < count; i++) {
        const char *key = changes[i].key, *value = changes[i].value;
        check(value ? stillmap_writer_insert(writer, key, strlen(key), value, strlen(value))
                    : stillmap_writer_delete(writer, key, strlen(key)));
    }
    check(stillmap_writer_finish(writer));
    stillmap_writer_free(writer);
}

// An engine would ask its block cache here.
static int read_at(void *context, void *into, size_t len, uint64_t offset) {
    for (size_t done = 0; done < len;) {
        ssize_t got = pread((int)(intptr_t)context, (char *)into + done, len - done, offset + done);
        if (got > 0) done += got;
        else if (got == 0) return EIO;
        else if (errno != EINTR) return errno;
    }
    return 0;
}

static void release(void *context) { close((int)(intptr_t)context); }

static stillmap_table *open_through_callback(const char *path) {
    struct stat status;
    int file = open(path, O_RDONLY);
    if (file < 0 || fstat(file, &status)) {
        perror(path);
        exit(1);
    }
    stillmap_source source = {status.st_size, read_at, release, (void *)(intptr_t)file};
    stillmap_table *table;
    check(stillmap_open_source(&source, &table));
    return table;
}

static void print(const char *title, const stillmap_table *table) {
    stillmap_cursor *cursor;
    stillmap_entry entry;
    check(stillmap_cursor_new(table, STILLMAP_DELETED_KEYS_DROP, &cursor));
    printf("%s:", title);
    while (check(stillmap_cursor_next(cursor, &entry)), entry.key.data) {
        printf(" %.*s=%.*s", (int)entry.key.len, (const char *)entry.key.data,
               (int)entry.value.len, (const char *)entry.value.data);
    }
    printf("\n");
    stillmap_cursor_free(cursor);
}

int main(void) {
    flush("old.smap", (change[]){{"apple", "green"}, {"fig", "purple"}, {"pear", "green"}}, 3);
    flush("new.smap", (change[]){{"apple", "red"}, {"pear", NULL}}, 2);

    stillmap_table *tables[] = {open_through_callback("new.smap"), open_through_callback("old.smap")};
    stillmap_table *stack, *merged;
    check(stillmap_stack(tables, 2, &stack));
    stillmap_close(tables[0]);
    stillmap_close(tables[1]);
    print("stack", stack);

    // Nothing older lies under the result, so it need not remember what was deleted.
    check(stillmap_merge(stack, STILLMAP_DELETED_KEYS_DROP, NULL, &(stillmap_sink){.path = "merged.smap"}));
    stillmap_close(stack);

    check(stillmap_open("merged.smap", STILLMAP_ACCESS_MAP, &merged));
    check(stillmap_verify(merged, STILLMAP_DEPTH_FULL));
    print("merged", merged);
    stillmap_close(merged);
    return 0;
}
