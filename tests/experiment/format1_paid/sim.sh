echo "$1 $2" >> calls
echo "$1 $2"
