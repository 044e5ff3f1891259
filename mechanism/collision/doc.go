// Package collision measures how near a mechanism is to itself, to obstacles and to places.
//
// A [Scene] joins a model to an [Environment]. It never changes, and any number of goroutines may
// share it. A [Workspace] belongs to one caller, and holds the joint positions and where the robot
// stands in the world. The methods of a Workspace and a [Tracker] neither allocate, lock nor panic,
// and their work is bounded, so a real-time loop may call them.
//
// A body is an element of the model that has shapes. Distances are in metres, are negative by the
// depth of an overlap, and err only on the near side. A body's mesh counts as its convex hull.
package collision
