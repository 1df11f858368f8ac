exec 3>lock
flock 3
refused '' flock --nonblock lock true
flock --unlock 3
flock --nonblock lock true
