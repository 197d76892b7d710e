echo "$1 $2" >> calls
if [ -e stop ] && [ "$(wc -l < calls)" -gt 3 ]; then kill -9 "$(cat stop)"; exit 1; fi
if [ "$2" = tin ]; then exit 1; fi
echo "$1" "${#2}"
