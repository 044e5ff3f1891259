package config

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"github.com/sinew-rt/sinew/internal/tomlfile"
	"github.com/sinew-rt/sinew/internal/units"
	"github.com/sinew-rt/sinew/internal/userfile"
	"github.com/sinew-rt/sinew/mechanism"
	"github.com/sinew-rt/sinew/mechanism/urdf"
)

// buildModels reads and converts the models, and lets them fill in what the joints' tables leave out.
func (c *Config) buildModels(problems *tomlfile.Problems) {
	c.describeEnvironment(problems)
	checkUnique(problems, "tool", c.Tools)
	for i := range c.Tools {
		c.Tools[i].Element = c.element(problems, c.Tools[i].Place, c.Tools[i].Body)
	}
	for i := range c.Robots {
		r := &c.Robots[i]
		checkUnique(problems, "part", r.Parts)
		r.buildTransmissions(problems)
		r.Mechanism = c.compose(problems, r)
		r.mapJoints(problems)
		r.checkParts(problems)
		if r.Mechanism != nil {
			r.limitWheels(problems)
			r.describeDrives(problems)
		}
	}
}

// wantsModel reports whether the file describes a model, be it a sound one or not.
func (r *Robot) wantsModel() bool {
	return r.Has("model") || slices.ContainsFunc(r.Parts, func(p Part) bool { return p.Has("model") })
}

// compose attaches the parts' models to the robot's. It returns nil if any is wrong.
func (c *Config) compose(problems *tomlfile.Problems, r *Robot) *mechanism.Model {
	if !r.wantsModel() {
		return nil
	}
	own := r.Model
	if !r.Has("model") {
		own = &Model{Elements: []Element{{Name: "base"}}}
	}
	whole := c.buildModel(problems, own, r.Name)
	for _, p := range r.Parts {
		if !p.Has("model") {
			continue
		}
		part := c.buildModel(problems, p.Model, p.Name)
		if part == nil || whole == nil {
			whole = nil
			continue
		}
		mount := cmp.Or(p.Mount, whole.FrameName(whole.Root()))
		_, err := whole.Frame(mount)
		if err != nil {
			problems.Add(p.At("mount"), "mount: %v", err)
			return nil
		}
		if whole, err = whole.Attach(string(p.Name), part, mechanism.Pair{Parent: mount, Origin: p.Placement()}); err != nil {
			problems.Add(p.Place, "part %q cannot be attached: %v", p.Name, err)
		}
	}
	return whole
}

// modelLines remembers where each item of a description was written.
type modelLines map[[2]string]tomlfile.Place

func (c *Config) buildModel(problems *tomlfile.Problems, table *Model, name Name) *mechanism.Model {
	if table == nil || !table.Sound("urdf", "packages", "convention", "dh", "element", "pair") {
		return nil
	}
	before, lines := len(*problems), modelLines{}
	var d mechanism.Description
	switch {
	case table.Has("urdf") && table.Has("dh"):
		problems.Add(table.At("dh"), "dh: the model comes from urdf already; keep one")
	case table.Has("urdf"):
		d = c.readURDF(problems, table)
	case table.Has("dh"):
		d = c.readDH(problems, table, lines)
	case len(table.Elements) == 0:
		problems.Add(table.Place, "the model is empty; give it urdf, dh, or elements and pairs")
	}
	d.Name = string(name)
	c.addElements(problems, &d, table.Elements, lines)
	for _, p := range table.Pairs {
		d.Pairs, lines[[2]string{"pair", string(p.Name)}] = append(d.Pairs, p.convert(problems)), p.Place
	}
	if len(*problems) > before || table.incomplete() {
		return nil
	}
	model, err := mechanism.New(d)
	if err != nil {
		at := table.Place
		if fault, ok := errors.AsType[*mechanism.DescriptionError](err); ok && lines[[2]string{fault.Item, fault.Name}].Line > 0 {
			at = lines[[2]string{fault.Item, fault.Name}]
		}
		problems.Add(at, "%v", err)
	}
	return model
}

// incomplete reports whether keys were refused that the model's structure depends on.
func (m *Model) incomplete() bool {
	return slices.ContainsFunc(m.Pairs, func(p Pair) bool { return !p.Sound("name", "kind", "parent", "child", "loop") }) ||
		slices.ContainsFunc(m.Elements, func(e Element) bool { return !e.Sound("name", "port") }) ||
		slices.ContainsFunc(m.DH, func(r DHRow) bool { return !r.Sound("joint", "link", "kind") })
}

func (c *Config) readURDF(problems *tomlfile.Problems, table *Model) mechanism.Description {
	options := urdf.Options{Packages: map[string]string{}}
	for name, dir := range table.Packages {
		options.Packages[name] = c.Path(dir)
	}
	path := c.Path(table.URDF)
	var model *mechanism.Model
	err := userfile.CheckOrdinary(path)
	if err == nil {
		model, err = options.Load(path)
	}
	if err != nil {
		problems.Add(table.At("urdf"), "urdf: %v", err)
		return mechanism.Description{}
	}
	c.ModelFiles = append(c.ModelFiles, path)
	return model.Description()
}

func (c *Config) readDH(problems *tomlfile.Problems, table *Model, lines modelLines) mechanism.Description {
	if !table.Has("convention") {
		problems.Add(table.At("dh"), "dh: the two conventions read the same numbers differently; add convention = \"standard\" or \"modified\"")
	}
	dh := mechanism.DH{Modified: table.Convention == "modified"}
	for _, row := range table.DH {
		link := c.element(problems, row.Place, row.Body)
		dh.Rows = append(dh.Rows, mechanism.DHRow{
			Joint: string(row.Joint), Link: string(row.Link), Kind: mechanism.PairKind(row.Kind),
			A: row.A, Alpha: row.Alpha, D: row.D, Theta: row.Theta,
			Limits: row.limits(problems, row.Place, row.Kind), Inertia: link.Inertia, Shapes: link.Shapes,
		})
	}
	d := dh.Description()
	for i, row := range table.DH {
		lines[[2]string{"pair", d.Pairs[i].Name}], lines[[2]string{"element", d.Elements[i+1].Name}] = row.Place, row.Place
	}
	return d
}

func (c *Config) addElements(problems *tomlfile.Problems, d *mechanism.Description, tables []Element, lines modelLines) {
	checkUnique(problems, "element", tables)
	given := map[string]int{}
	for i, e := range d.Elements {
		given[e.Name] = i
	}
	for _, table := range tables {
		name := string(table.Name)
		i, adds := given[name]
		if !adds {
			i, d.Elements = len(d.Elements), append(d.Elements, mechanism.Element{Name: name})
		}
		e, body := &d.Elements[i], c.element(problems, table.Place, table.Body)
		if e.Shapes = append(e.Shapes, body.Shapes...); table.Has("mass") {
			e.Inertia = body.Inertia
		}
		for _, port := range table.Ports {
			e.Ports = append(e.Ports, mechanism.Port{Name: string(port.Name), Origin: port.Placement(), Stiffness: port.Stiffness})
		}
		lines[[2]string{"element", name}] = table.Place
	}
}

func (p *Pair) convert(problems *tomlfile.Problems) mechanism.Pair {
	pair := mechanism.Pair{
		Name: string(p.Name), Kind: mechanism.PairKind(p.Kind), Parent: p.Parent, Child: p.Child, Origin: p.Placement(),
		Axis: triple(p.Axis), Limits: p.limits(problems, p.Place, p.Kind), Loop: p.Loop, Passive: p.Passive,
	}
	if m := p.Mimic; m != nil {
		if m.Multiplier == 0 {
			problems.Add(m.At("multiplier"), "multiplier: with 0 the pair never moves; make its kind \"fixed\"")
		}
		pair.Mimic = mechanism.Mimic{Leader: m.Leader, Multiplier: m.Multiplier, Offset: inUnit(problems, m.Place, "offset", m.Offset, TravelUnit(pair.Kind))}
	}
	return pair
}

// TravelUnit is the SI unit of the position of a model's joint.
func TravelUnit(kind mechanism.PairKind) string {
	if kind == mechanism.Prismatic {
		return "m"
	}
	return "rad"
}

func inUnit(problems *tomlfile.Problems, table tomlfile.Place, key string, q units.Quantity, unit string) float64 {
	value, err := q.As(unit)
	if err != nil {
		problems.Add(table.At(key), "%s: %v", key, err)
	}
	return value
}

func (t Travel) limits(problems *tomlfile.Problems, table tomlfile.Place, kind string) mechanism.Limits {
	if !table.Has("min_position") && !table.Has("max_position") {
		return mechanism.Limits{}
	}
	if kind != "revolute" && kind != "prismatic" {
		problems.Add(table, "a %s pair has no position limits; remove them", kind)
	}
	limits, unit := mechanism.Limits{Lower: math.Inf(-1), Upper: math.Inf(1)}, TravelUnit(mechanism.PairKind(kind))
	if table.Has("min_position") {
		limits.Lower = inUnit(problems, table, "min_position", t.MinPosition, unit)
	}
	if table.Has("max_position") {
		limits.Upper = inUnit(problems, table, "max_position", t.MaxPosition, unit)
	}
	return limits
}
