// What the tests share. They run in an empty folder.
#ifndef CHECK_H
#define CHECK_H

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <stillmap.h>

#define COUNT(array) (sizeof(array) / sizeof *(array))
// A string as two arguments: its bytes and its length.
#define S(text) text, strlen(text)

#define CHECK(condition) ((condition) ? (void)0 : fail(__FILE__, __LINE__, #condition))
#define OK(call) FAILS(call, NONE, "")
#define FAILS(call, kind, words) expect(call, STILLMAP_KIND_##kind, words, __FILE__, __LINE__)

// A table's bytes, as a sink and as a source.
typedef struct {
    char *data;
    size_t len;
    int failure;  // What the callbacks return.
    int releases;
} store;

void fail(const char *file, int line, const char *what);
// Frees the error, and returns its code.
int expect(stillmap_error *error, stillmap_kind kind, const char *words, const char *file, int line);
bool is(stillmap_bytes bytes, const char *text);
stillmap_sink sink_into(store *bytes);
stillmap_source source_from(store *bytes);
// From names and values in turn, up to a NULL.
stillmap_options *options_of(const char *const *settings);
// Writes keys and values in turn, up to a NULL key, and maps the file. A NULL value deletes.
stillmap_table *table_of(const char *path, const char *const *settings, const char *const *entries);
#define LIST(...) ((const char *const[]){__VA_ARGS__, NULL})

void test_reading(void);
void test_errors(void);
void test_rows(const char *path);
void test_datasets(void);

#endif
