#!/bin/sh
# Runs the tests of concurrent code under the race detector. It slows a simulated robot twentyfold, so of the
# tests that move one it takes those in which several goroutines meet. For all: go test -race -timeout 2h ./...
set -eu
cd "$(dirname "$0")/.."
export CGO_ENABLED=1 SINEW_CORPUS=

${GO:-go} test -vet=off -race ./api/port/... ./internal/segment ./cyclic ./domains ./domains/internal/handoff \
	./ethercat ./ethercat/internal/mailbox ./ethercat/sim ./internal/bridge \
	./internal/behaviour ./safety ./systemd

# The rest needs the whole daemon compiled for the detector, for which CI has no time.
[ "${RACE:-}" != libraries ] || exit 0
${GO:-go} test -vet=off -race ./internal/access ./internal/external

${GO:-go} test -vet=off -race ./test ./internal/motion ./mechanism ./mechanism/collision -run "^Test($(tr -s ' \n' '|' <<-END
	ASecondControllerIsToldWhoHoldsTheRobot RevokingALeaseStopsTheArmAndTellsItsHolderAndTheWatchers
	AStreamThatGoesSilentRampsToRestAndStaysThere ADisableOvertakesAnEnable OfAWriteAndAnEnableOnlyOneGoesAhead
	LookingAtTheBusDoesNotDisturbAMovingArm ATriggerKeepsWhatCameBeforeIt ServoGainsReloadAtRestAndAFlightRecordingHasThem
	MetricsAndTheStatusLineFollowAFailureAndKeepNamesText AFailureOnOneHostStopsTheOtherAndShowsItsCauseThere
	MotionOvertakenByDisableAndEnableNeverStarts CancellingDeceleratesWithinTheLimits ListenerThatFallsBehindIsToldWhatItMissed
	StopEmptiesTheQueueAndLiftsAPause PartsMoveAtOnceUnlessTheyShareJoints KinematicsAreReplacedOnlyAtRest
END
)SelfDistanceMatchesAllPairsFromManyGoroutines|ModelAndClonesShareNothingThatChanges)\$"
