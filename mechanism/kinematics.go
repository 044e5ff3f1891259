package mechanism

import "slices"

// Pose returns the pose of one frame in the root's. For several frames, use a [Workspace].
func (m *Model) Pose(q []float64, f Frame) Pose {
	if len(q) != len(m.joints) || !m.has(f) {
		return nanPose()
	}
	// Going from the tip to the root, two axes and a point are all there is to carry.
	fr := &m.frames[f]
	x, y, p := fr.offset.R.X, fr.offset.R.Y, fr.offset.P
	for i := fr.body; i != 0; {
		b := &m.bodies[i]
		s, c, at := b.place(q)
		x = x.turnZ(s, c).turnX(b.sinTilt, b.cosTilt)
		y = y.turnZ(s, c).turnX(b.sinTilt, b.cosTilt)
		p = p.turnZ(s, c).turnX(b.sinTilt, b.cosTilt)
		if b.swung {
			x, y, p = x.turnZ(b.sinSwing, b.cosSwing), y.turnZ(b.sinSwing, b.cosSwing), p.turnZ(b.sinSwing, b.cosSwing)
		}
		p, i = p.Add(at), b.parent
	}
	return Pose{Rotation{x, y, x.Cross(y)}, p}
}

// Workspace holds where every frame of a model is at one set of joint positions.
// It belongs to one goroutine.
type Workspace struct {
	model *Model
	poses []Pose // of the bodies
}

// NewWorkspace returns a workspace with all joints at zero.
func (m *Model) NewWorkspace() *Workspace {
	w := &Workspace{m, make([]Pose, len(m.bodies))}
	w.poses[0] = Identity()
	w.update(make([]float64, len(m.joints)))
	return w
}

// Clone returns an independent workspace at the same positions.
func (w *Workspace) Clone() *Workspace { return &Workspace{w.model, slices.Clone(w.poses)} }

// Update moves the workspace to q. After an error it stays where it was.
func (w *Workspace) Update(q []float64) error {
	if err := w.model.checkValues(q); err != nil {
		return err
	}
	w.update(q)
	return nil
}

func (m *Model) checkValues(values []float64) error {
	if len(values) != len(m.joints) {
		return ErrLength
	}
	if !finite(values...) {
		return ErrNotFinite
	}
	return nil
}

func (w *Workspace) update(q []float64) {
	for i := 1; i < len(w.poses); i++ {
		b := &w.model.bodies[i]
		b.follow(&w.poses[i], &w.poses[b.parent], q)
	}
}

// Pose returns the pose of f in the root's frame.
func (w *Workspace) Pose(f Frame) (pose Pose) {
	if !w.model.has(f) {
		return nanPose()
	}
	fr := &w.model.frames[f]
	pose.setProduct(&w.poses[fr.body], &fr.offset)
	return pose
}

// RelativePose returns the pose of tip in base's frame.
func (w *Workspace) RelativePose(base, tip Frame) Pose {
	if base == w.model.root {
		return w.Pose(tip)
	}
	return w.Pose(base).Inverse().Mul(w.Pose(tip))
}

// Twist returns the velocity of tip against base, along base's axes.
func (w *Workspace) Twist(base, tip Frame, qd []float64) (sum Twist) {
	m := w.model
	if len(qd) != len(m.joints) || !m.has(base) || !m.has(tip) {
		return nanTwist()
	}
	point, axes := w.Pose(tip).P, w.Pose(base).R
	m.eachBodyBetween(m.frames[base].body, m.frames[tip].body, func(i int, sign float64) {
		linear, angular := m.bodies[i].motion(&w.poses[i], point)
		sum = sum.Add(Twist{linear, angular}.Scale(sign * qd[m.bodies[i].joint]))
	})
	return Twist{axes.undo(sum.Linear), axes.undo(sum.Angular)}
}

// Jacobian writes a column for each joint: the [Workspace.Twist] that a unit velocity of it causes.
func (w *Workspace) Jacobian(base, tip Frame, columns []Twist) error {
	m := w.model
	if len(columns) != len(m.joints) {
		return ErrLength
	}
	if !m.has(base) || !m.has(tip) {
		return ErrFrame
	}
	clear(columns)
	point, axes := w.Pose(tip).P, w.Pose(base).R
	m.eachBodyBetween(m.frames[base].body, m.frames[tip].body, func(i int, sign float64) {
		linear, angular := m.bodies[i].motion(&w.poses[i], point)
		if base != m.root {
			linear, angular = axes.undo(linear).Scale(sign), axes.undo(angular).Scale(sign)
		}
		column := &columns[m.bodies[i].joint]
		column.Linear, column.Angular = column.Linear.Add(linear), column.Angular.Add(angular)
	})
	return nil
}
