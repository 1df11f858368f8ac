# To the microsecond, which is as exactly as a server proxy can set a time.
echo text >file
touch -m -d '2001-02-03 04:05:06.123456' file
touch -a -d '2002-03-04 05:06:07.000001' file
same "$(stat -c '%.9Y %.9X' file)" '981173106.123456000 1015218367.000001000'
chmod 640 file
mv file renamed
same "$(stat -c %.9Y renamed)" 981173106.123456000

cp -p renamed copy
same "$(stat -c %.9Y copy)" 981173106.123456000
echo more >>copy
test copy -nt renamed

touch -d 2001-01-01 emptied touched
: >emptied
touch touched
test emptied -nt renamed
test touched -nt renamed

touch -d '2040-01-01' after-2038
same "$(stat -c %Y after-2038)" 2208988800

mkdir folder
touch -d 2001-01-01 folder
touch folder/new
test folder -nt renamed
touch -d 2003-01-01 folder
same "$(stat -c %Y folder)" 1041379200
