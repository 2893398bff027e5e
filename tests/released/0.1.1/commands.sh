#!/usr/bin/env bash
# Command lines written against release 0.1.1, which use every command, flag and named value that it
# added. They run the `stillmap` that is on the PATH.
#
# Never edit this folder. If something here fails, a change has broken a user's script.
set -Eeuo pipefail
trap 'echo "$0: line $LINENO failed: $BASH_COMMAND" >&2' ERR
stored=$(cd "$(dirname "$0")/stored" && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

# gives TEXT ARGUMENTS...: the command succeeds and prints exactly TEXT, which may have escapes.
gives() {
    stillmap "${@:2}" >printed
    diff <(printf '%b' "$1") printed || { echo "from: stillmap ${*:2}" >&2; return 1; }
}

# exits STATUS ARGUMENTS...
exits() {
    local status=0
    stillmap "${@:2}" >printed 2>said || status=$?
    [ "$status" = "$1" ] || { cat said; echo "status $status from: stillmap ${*:2}"; return 1; } >&2
}

# reads FILE CONTENT ENTRIES ARGUMENTS...: a build from that file holds those entries.
reads() {
    printf '%b' "$2" >"$1"
    exits 0 build "$1" -o read.smap "${@:4}"
    gives "$3" dump read.smap
}

# shows TABLE PATTERN...: `info --json`, without its white space, has each pattern.
shows() {
    stillmap info "$1" --json | tr -d ' \n' >json
    for pattern in "${@:2}"; do grep -qE "$pattern" json || { echo "no $pattern" >&2; return 1; }; done
}

fruit='kiwi\tlime\npear\tgold\nplum\tblue\n'
printf 'plum\tblue\nkiwi\tlime\npear\tgold\n' >fruit.tsv
stillmap build -q fruit.tsv -o fruit.smap

for command in rollback prune; do
    for flag in -h --help -V --version; do exits 0 "$command" "$flag"; done
    exits 0 help "$command"
done

# The table's options, in build and in merge.
shows fruit.smap '"values":"plain"' '"has_lists":false' '"value_count":3' '"plain_value_bytes":null' \
    '"stored_value_bytes":null' '"types":\{[^}]*"key":null' '"types":\{[^}]*"value":null'
for options in '--layout hashed' '--values plain' '--values shared' '--values zstd' '--values zstd --zstd-level 3'; do
    read -ra flags <<<"$options"
    stillmap build -q fruit.tsv -o t.smap "${flags[@]}"
    shows t.smap "\"${flags[0]#--}\":\"${flags[1]}\""
    gives 'gold\n' get t.smap pear
    stillmap merge -q fruit.smap -o m.smap "${flags[@]}"
    cmp t.smap m.smap
done
shows t.smap '"plain_value_bytes":12' '"stored_value_bytes":[0-9]'
stillmap merge -q t.smap -o m.smap
shows m.smap '"values":"zstd"'

printf 'a\t2\nb\t3\na\t1\n' | stillmap build -q - --duplicates all -o lists.smap
shows lists.smap '"entries":2' '"has_lists":true' '"value_count":3'
gives '2\n1\n' get lists.smap a
gives 'b\t3\na\t2\na\t1\n' dump lists.smap --reverse
exits 2 export lists.smap --format sled -o db
exits 2 export lists.smap --format sled -o db --duplicates error
exits 0 export lists.smap --format sled -o db --duplicates first
stillmap build -q db -o - | gives 'a\t2\nb\t3\n' dump -

# Types: the name, what is written, what is shown, and what is stored.
while read -r type written shown bytes; do
    reads in.tsv "$written\t$written\n" "$shown\t$shown\n" --key-type "$type" --value-type "$type"
    shows read.smap "\"key\":\"$type\"" "\"value\":\"$type\"" "\"smallest_key\":\"$shown\""
    gives "$shown\n" get read.smap "$written"
    gives "$shown\n" get read.smap --hex "$bytes"
    gives "$bytes\t$bytes\n" get read.smap "$written" --format hex
    gives "$bytes\t$bytes\n" dump read.smap --format hex
    stillmap merge -q read.smap -o - --key-type "$type" --value-type "$type" | cmp - read.smap
done <<'END'
bytes ab ab 6162
text ab ab 6162
hex 0xCAFE cafe cafe
u64 0258 258 0000000000000102
i64 -9 -9 7ffffffffffffff7
END
reads in.tsv '10\tten\n-9\tminus nine\n2\ttwo\n' '-9\tminus nine\n2\ttwo\n10\tten\n' --key-type i64
gives '-9\tminus nine\n2\ttwo\n' dump read.smap --from -9 --through 2
gives '-9\tminus nine\n' dump read.smap --to -1
gives '{"key":10,"value":"ten"}\n' dump read.smap --from 3 --format jsonl
printf '10\n' | gives '10\tten\n' get read.smap --stdin
exits 2 get read.smap ten
exits 2 build fruit.tsv -o t.smap --key-type u64
reads in.tsv 'cafe\t1\nd0\t2\n' 'cafe\t1\nd0\t2\n' --key-type hex
gives 'cafe\t1\n' dump read.smap --prefix c
gives 'kiwi\tlime\npear\tgold\n' dump fruit.smap --hex --through 70656172

# The inputs.
one='a\t1\n'
reads in.tsv 'x\t1\ta\n' "$one" --key 3 --value 2
reads in.tsv 'count\tname\n1\ta\n' "$one" --key name --value count
reads in.tsv 'a\t1\n' 'a\ta\t1\n' --whole-line
reads in.tsv 'a\t1\n' 'a\t\n' --no-value
reads in.txt 'a:1:x\n' 'a\t1:x\n' --delimiter :
reads in.csv 'name,count\na,1\n' 'a\ta,1\n' --whole-line
reads in.json '[\n {"key": "a",\n  "value": 1}\n]' "$one"
reads in.txt '{"a": 1, "b": 1.50}' 'a\t1\nb\t1.50\n' --format json
reads in.json '{"key": "a", "value": 1}' 'key\ta\nvalue\t1\n' --members
reads in.json '{"key": "a", "value": 1}' "$one" --key key
reads in.jsonl '{"user":{"id":"a"},"tags":[1]}\n' "$one" --key user.id --value tags.0
reads in.jsonl '{"user":{"id":"a"},"tags":[1]}\n' "$one" --key /user/id --value /tags/0
reads in.txt '# a comment\na   1\n 2\n' 'a\t1 2\n' --format map
reads in.txt '61\t0x31\n' "$one" --format hex
# Its columns are id (7, 9), name (Ada, Grace) and a struct, user, with the field mail.
stillmap build -q "$stored/users.parquet" -o t.smap --key id --value name
gives '7\tAda\n9\tGrace\n' dump t.smap
stillmap build -q - --format parquet -o t.smap --key user.mail --value 1 --value-type u64 <"$stored/users.parquet"
gives '616461\t0000000000000007\n6772616365\t0000000000000009\n' dump t.smap --format hex
stillmap build -q "$stored/users.parquet" -o t.smap --key NAME --no-value
gives 'Ada\t\nGrace\t\n' dump t.smap

# Datasets.
newest() { stillmap info "$1" --json | sed -n 's/^ *"version": *"\([^"]*\)".*/\1/p'; }
gives '' build fruit.tsv --shards 3 -o fruit --quiet
first=$(newest fruit)
shows fruit '"entries":3' '"shards":3' '"bytes":[0-9]' '"layout":"sorted"' '"types":\{' "\"versions\":\[\"$first\"\]"
gives 'lime\nblue\n' get fruit kiwi plum
printf 'kiwi\npear\nplum\n' | gives "$fruit" get fruit --stdin
exits 1 get fruit fig
gives "$fruit" dump fruit
gives 'plum\tblue\npear\tgold\n' dump fruit --prefix p --reverse
gives 'pear\tgold\n' dump fruit --from l --through pear
exits 0 verify fruit

printf 'fig\tplum\n' | stillmap build -q - --shards 1 -o fruit --layout hashed
second=$(newest fruit)
gives 'fig\tplum\n' dump fruit
gives 'lime\n' get fruit --at "$first" kiwi
gives "$fruit" dump fruit --at "$first"
exits 0 verify fruit --at "$first" --quick
exits 0 info fruit --at "$first"
grep -q "$second" printed
gives '' rollback fruit
gives "$fruit" dump fruit
gives '' rollback fruit "$second"
gives '' prune fruit --keep 2
gives '' prune fruit --keep 1 --grace 0
gives 'fig\tplum\n' dump fruit
exits 2 dump fruit --at "$first"

gives 'ten\nzehn\nminus nine\n' get "$stored/numbers" 10 -9

echo "the command lines of 0.1.1 work"
