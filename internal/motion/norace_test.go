//go:build !race

package motion_test

const slowdown = 1
