// Package motion plans, queues and runs a robot's motions.
//
// It has two halves, built from one Config and joined by two queues. A [Controller] plans and
// checks in ordinary Go. An [Engine], behind the block type "motion", turns the plans into a goal
// for each joint at every tick of the trajectory domain, and never allocates. A cubic transition
// takes the goals to the servo loop. docs/motion.md is the manual, in the API's words.
package motion
