#!/bin/sh
# Prints a version that dpkg orders correctly: 1.2.0 on the tag v1.2.0, and 1.2.0+7.gabc1234 seven commits later.
cd "$(dirname "$0")/.." || exit
if described=$(git describe --tags --match 'v[0-9]*' 2>/dev/null); then
	echo "$described" | sed -e 's/^v//' -e 's/-\([0-9]*\)-g/+\1.g/' -e 's/-/~/g'
elif count=$(git rev-list --count HEAD 2>/dev/null); then
	echo "0.0.0+$count.g$(git rev-parse --short HEAD)"
else
	echo 0.0.0
fi
