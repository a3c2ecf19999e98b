#!/bin/sh
# A broken solver. The name of the link that starts it says how it is broken.
echo $$ >>"$0.pids"
case ${0##*/} in
deaf) exec sleep 600 ;;
crashing) read -r _ && kill -KILL $$ ;;
esac
while read -r line; do
    [ "$line" = "(check-sat)" ] || continue
    case ${0##*/} in
    unsure) echo unknown ;;
    confused) printf '(error "no such logic")\nunsat\n' ;;
    silent) exec sleep 600 ;;
    esac
done
