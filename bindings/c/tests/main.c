#include "check.h"

void fail(const char *file, int line, const char *what) {
    fprintf(stderr, "%s:%d: %s\n", file, line, what);
    exit(1);
}

int expect(stillmap_error *error, stillmap_kind kind, const char *words, const char *file, int line) {
    const char *message = stillmap_error_message(error);
    if (stillmap_error_kind(error) != kind || !strstr(message, words)) fail(file, line, message);
    int code = stillmap_error_code(error);
    stillmap_error_free(error);
    return code;
}

bool is(stillmap_bytes bytes, const char *text) {
    return bytes.data && bytes.len == strlen(text) && memcmp(bytes.data, text, bytes.len) == 0;
}

static int append(void *context, const void *data, size_t len) {
    store *bytes = context;
    if (bytes->failure) return bytes->failure;
    CHECK((bytes->data = realloc(bytes->data, bytes->len + len)));
    memcpy(bytes->data + bytes->len, data, len);
    bytes->len += len;
    return 0;
}

static int read_at(void *context, void *into, size_t len, uint64_t offset) {
    store *bytes = context;
    CHECK(offset + len <= bytes->len);
    if (len) memcpy(into, bytes->data + offset, len);
    return bytes->failure;
}

static void release(void *context) { ((store *)context)->releases++; }

stillmap_sink sink_into(store *bytes) { return (stillmap_sink){NULL, append, bytes}; }

stillmap_source source_from(store *bytes) {
    return (stillmap_source){bytes->len, read_at, release, bytes};
}

stillmap_options *options_of(const char *const *settings) {
    stillmap_options *options;
    OK(stillmap_options_new(&options));
    for (; settings && *settings; settings += 2) {
        OK(stillmap_options_set(options, settings[0], settings[1]));
    }
    return options;
}

stillmap_table *table_of(const char *path, const char *const *settings, const char *const *entries) {
    stillmap_options *options = options_of(settings);
    stillmap_builder *builder;
    stillmap_table *table;
    OK(stillmap_builder_new(options, &builder));
    stillmap_options_free(options);
    for (; *entries; entries += 2) {
        OK(entries[1] ? stillmap_builder_insert(builder, S(entries[0]), S(entries[1]))
                      : stillmap_builder_delete(builder, S(entries[0])));
    }
    OK(stillmap_builder_finish(builder, &(stillmap_sink){.path = path}));
    stillmap_builder_free(builder);
    OK(stillmap_open(path, STILLMAP_ACCESS_MAP, &table));
    return table;
}

int main(int argc, char **argv) {
    CHECK(argc == 3 && strcmp(stillmap_version(), argv[1]) == 0);
    test_reading();
    test_errors();
    test_rows(argv[2]);
    test_datasets();
    return 0;
}
