#!/bin/sh
# A solver that never answers. It and its child hold open the pipe beside the link that starts it.
exec 3>"$0.pipe"
/bin/sleep 120 &
echo busy >&3
wait
