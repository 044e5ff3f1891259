//go:build race

package cyclic

const raceDetector = true
