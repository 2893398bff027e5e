#!/usr/bin/env bash
# Command lines written against release 0.1.0, which use every command, flag and named value of it.
# They run the `stillmap` that is on the PATH.
#
# Never edit this folder. If something here fails, a change has broken a user's script.
set -Eeuo pipefail
trap 'echo "$0: line $LINENO failed: $BASH_COMMAND" >&2' ERR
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

# Help, versions and completions.
for flag in -h --help -V --version help; do
    exits 0 "$flag"
    grep -q stillmap printed
done
for command in build get dump info verify merge export completions; do
    for flag in -h --help -V --version; do exits 0 "$command" "$flag"; done
    exits 0 help "$command"
done
for shell in bash elvish fish powershell zsh; do
    exits 0 completions "$shell"
    grep -q layout printed
done

# build: the table's options.
gives '' build fruit.tsv --output fruit.smap --quiet
shows fruit.smap '"entries":3' '"deleted":0' '"bytes":[0-9]' '"layout":"sorted"' '"scheme":"pilot"' \
    '"function_bits_per_key":[0-9]' '"fingerprint_bits":8' '"format_version":1' '"value_alignment":1' \
    '"value_type":null' '"smallest_key":"kiwi"' '"largest_key":"plum"' '"metadata":\{\}' '"sections":\['
for layout in sorted compact fixed paged; do
    stillmap build -q fruit.tsv -o t.smap --layout "$layout"
    shows t.smap "\"layout\":\"$layout\""
    gives 'gold\n' get t.smap pear
    stillmap merge -q fruit.smap -o m.smap --layout="$layout"
    cmp t.smap m.smap
done
for scheme in pilot chd pagh hagerup-tholey double-displacement oms-displacement fks; do
    stillmap build -q fruit.tsv -o t.smap --scheme "$scheme"
    shows t.smap "\"scheme\":\"$scheme\""
    stillmap merge -q fruit.smap -o m.smap --scheme "$scheme"
    cmp t.smap m.smap
done
for bits in 0 8 16; do
    stillmap build -q fruit.tsv -o t.smap --fingerprint-bits "$bits"
    shows t.smap "\"fingerprint_bits\":$bits"
    stillmap merge -q fruit.smap -o m.smap --fingerprint-bits "$bits"
    cmp t.smap m.smap
done
stillmap build -q fruit.tsv -o t.smap --metadata by=me --metadata sum=1=1
shows t.smap '"by":"me"' '"sum":"1=1"'
for memory in 16M 1G 16384K 16777216; do
    stillmap build -q fruit.tsv -o t.smap --memory "$memory" --spill-dir . --threads 1
    cmp t.smap fruit.smap
done
stillmap build -q - -o - <fruit.tsv | cmp - fruit.smap
stillmap build -q fruit.tsv -o /dev/stdout | cmp - fruit.smap
reads twice.tsv 'a\t1\na\t2\n' 'a\t1\n' --duplicates first
reads twice.tsv 'a\t1\na\t2\n' 'a\t2\n' --duplicates last
exits 2 build twice.tsv -o t.smap --duplicates error
exits 2 build twice.tsv -o t.smap

# build: the inputs.
one='a\t1\n'
reads in.txt 'a\t1\n' "$one"
reads in.csv 'a\t1\n' "$one" --format tsv
reads in.tsv 'key\tvalue\na\t1\n' "$one" --header
reads in.tsv 'a\t1\n' "$one" --no-header
reads in.tsv 'title\na\t1\n' "$one" --skip-lines 1
reads in.tsv 'a\t1\nb\n' 'a\t1\nb\t\n' --ragged
reads in.tsv 'a\t1\rb\t2\n' 'a\t1\nb\t2\n' --line-end any
reads in.tsv 'a\t1\r\n' "$one"
printf 'a\t1\r\n' | stillmap build -q - -o t.smap --line-end lf
gives '1\r\n' get t.smap a
reads in.tsv 'caf\xe9\t1\n' 'caf\xc3\xa9\t1\n' --encoding windows-1252
reads in.tsv 'caf\xe9\t1\n' 'caf\xe9\t1\n' --encoding bytes
reads in.lines 'b\na\n' 'a\t\nb\t\n'
reads in.txt 'a\n' 'a\t\n' --format lines
reads in.csv 'name,count\na,1\n' "$one"
reads in.txt 'a,1\n' "$one" --format csv --no-header
reads in.csv 'count,x,name\n1,-,a\n' "$one" --header --key NAME --value 1
reads in.csv 'name,count\na,1\n' 'a\t\n' --no-value
reads in.csv 'name|count\na|1\n' "$one" --delimiter '|'
reads in.csv 'name\tcount\na\t1\n' "$one" --delimiter tab
for name in in.jsonl in.ndjson in.json; do reads "$name" '{"key":"a","value":1}\n' "$one"; done
reads in.txt '{"id":"a","n":"1"}\n' "$one" --format jsonl --key id --value n
reads in.jsonl '{"key":"a"}\n' 'a\t{"key":"a"}\n' --whole-line
reads in.jsonl '{"key":"a"}\n' 'a\t\n' --no-value
reads in.cdb '+1,1:a->1\n\n' "$one"
reads in.txt '+1,1:a->1\n' "$one" --format cdb --ragged
# A zstd frame with one block that is stored as it is.
reads in.tsv.zst '\x28\xb5\x2f\xfd\x20\x04\x21\x00\x00a\t1\n' "$one"
printf 'name,count\na,1\n' | gzip >in.csv.gz
stillmap build -q in.csv.gz fruit.tsv -o t.smap
gives "$one$fruit" dump t.smap

# get
gives 'lime\nblue\n' get fruit.smap kiwi plum
gives 'lime\n' get - kiwi <fruit.smap
gives 'lime\n' get fruit.smap --hex 6b697769
gives 'kiwi\tlime\n' get fruit.smap kiwi --format tsv
gives '{"key":"kiwi","value":"lime"}\n' get fruit.smap kiwi --format jsonl
gives '+4,4:kiwi->lime\n\n' get fruit.smap kiwi --format cdb
printf 'kiwi\r\npear\nplum\n' | gives "$fruit" get fruit.smap --stdin
printf 'kiwi\rpear\nplum\n' | gives "$fruit" get fruit.smap --stdin --line-end any
printf 'kiwi\r\n' | exits 1 get fruit.smap --stdin --line-end lf
exits 1 get fruit.smap -- --absent

# dump
gives "$fruit" dump - --format tsv <fruit.smap
gives 'pear\tgold\nplum\tblue\n' dump fruit.smap --prefix p
gives 'pear\tgold\nkiwi\tlime\n' dump fruit.smap --from kiwi --to plum --reverse
gives 'pear\tgold\n' dump fruit.smap --hex --prefix 70 --from 7000 --to 706c
gives 'pear\tgold\n' dump fruit.smap --fuzzy peer
gives 'plum\tblue\n' dump fruit.smap --fuzzy glums --distance 2
gives '{"key":"kiwi","value":"lime"}\n' dump fruit.smap --prefix k --format jsonl
gives '+4,4:kiwi->lime\n\n' dump fruit.smap --prefix k --format cdb
gives "$fruit" dump fruit.smap --salvage

# info and verify
exits 0 info - <fruit.smap
grep -q sorted printed
exits 0 verify fruit.smap
exits 0 verify - --quick <fruit.smap
head -c 100 fruit.smap >short.smap
exits 3 verify short.smap
exits 3 info fruit.tsv
exits 2 info absent.smap
exits 2 info --no-such-flag fruit.smap

# merge
printf 'pear\tpink\n' | stillmap build -q - -o new.smap
gives '' merge new.smap fruit.smap --output t.smap --drop-deleted --metadata by=me --memory 16M \
    --spill-dir . --threads 1 --quiet
gives 'pink\nlime\n' get t.smap pear kiwi
shows t.smap '"by":"me"'
stillmap merge -q fruit.smap t.smap -o t.smap --duplicates first
gives 'gold\n' get t.smap pear
stillmap merge -q fruit.smap -o - | cmp - fruit.smap

# export, and back
gives '' export fruit.smap --format fst --output fruit.fst --quiet
stillmap export -q - --format fst -o - <fruit.smap | cmp - fruit.fst
for format in '' --format=fst; do
    stillmap build -q fruit.fst $format -o t.smap
    gives 'kiwi\t\npear\t\nplum\t\n' dump t.smap
done
stillmap export -q fruit.smap --format sled -o db
stillmap export -q new.smap --format sled -o db --tree new
stillmap build -q db -o - | cmp - fruit.smap
stillmap build -q db --format sled --tree new -o - | cmp - new.smap

echo "the command lines of 0.1.0 work"
