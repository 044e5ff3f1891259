#!/bin/sh -e
# Turns the first joint of the example arm by 0.1 rad, with nothing but curl.
call() {
	curl -sS --fail-with-body --unix-socket "${SINEW_SOCKET:-/run/sinew/sinew.sock}" "http://sinew/sinew.v1.$1" --json "$2"
}
call SystemService/Enable '{"unit": "arm"}'
call RobotService/MoveJp '{"robot": "arm", "position": [0.1, 0, 0, 0, 0, 0, 0], "relative": true}'
