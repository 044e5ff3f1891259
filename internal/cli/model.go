package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sinew-rt/sinew/internal/blueprint"
	"github.com/sinew-rt/sinew/internal/kinematics"
	"github.com/sinew-rt/sinew/internal/plain"
	"github.com/sinew-rt/sinew/internal/tomlfile"
	"github.com/sinew-rt/sinew/mechanism"
	"github.com/sinew-rt/sinew/mechanism/urdf"
)

func init() {
	register(func(a *app) *cobra.Command { return group("model", "Inspect a robot's model", modelShowCommand(a)) })
}

// modelFile is the flags that name a URDF file, or a robot in a config.
type modelFile struct {
	path, robot string
	packages    map[string]string
	// configured is what load has found in a config, or nil.
	configured *kinematics.Model
}

func (f *modelFile) addFlags(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.path, "model", "", "the robot's URDF `FILE`, or a config whose name ends in .toml")
	cmd.Flags().StringVar(&f.robot, "robot", "", "which of the config's robots, if it has several")
}

func (f *modelFile) load() (*mechanism.Model, error) {
	if f.path == "" {
		return nil, errors.New("the robot is missing; name its file with --model URDF")
	}
	if f.robot == "" && !strings.EqualFold(filepath.Ext(f.path), ".toml") {
		return urdf.Options{Packages: f.packages}.Load(f.path)
	}
	b, err := blueprint.Load(f.path)
	if err != nil {
		return nil, err
	}
	var names []string
	for _, r := range b.Robots {
		if names = append(names, r.Name); r.Name == f.robot || f.robot == "" && len(b.Robots) == 1 {
			if f.configured = r.Model; !r.HasModel() {
				return nil, fmt.Errorf("%s: %w", r.Name, kinematics.ErrNoModel)
			}
			return r.Model.Mechanism, nil
		}
	}
	return nil, fmt.Errorf("name one of the robots in %s with --robot; %s", f.path, tomlfile.Suggest(f.robot, names))
}

func modelShowCommand(a *app) *cobra.Command {
	var file modelFile
	cmd := &cobra.Command{
		Use:   "show URDF|CONFIG",
		Short: "Print a model's tree, limits, masses and warnings",
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) > 1 || len(args) == 1 && file.path != "" {
				return errors.New("name one URDF or config file")
			} else if len(args) == 1 {
				file.path = args[0]
			}
			m, err := file.load()
			if err != nil {
				return err
			}
			if a.json {
				return printJSON(cmd.OutOrStdout(), summariseModel(m))
			}
			return summariseModel(m).print(cmd.OutOrStdout())
		},
	}
	file.addFlags(cmd)
	cmd.Flags().StringToStringVar(&file.packages, "package", nil, "where a package:// name is, as `NAME=DIR`")
	return cmd
}

type modelSummary struct {
	Name     string         `json:"name"`
	Root     string         `json:"root"`
	Mass     float64        `json:"mass"`
	Links    []linkSummary  `json:"links"`
	Joints   []jointSummary `json:"joints"`
	Loops    []loopSummary  `json:"loops,omitempty"`
	Warnings []string       `json:"warnings"`
}

// loopSummary is a pair that closes a loop between two links.
type loopSummary struct {
	Name   string             `json:"name"`
	Kind   mechanism.PairKind `json:"kind"`
	Parent string             `json:"parent"`
	Child  string             `json:"child"`
}

type linkSummary struct {
	Name   string             `json:"name"`
	Parent string             `json:"parent,omitzero"`
	Joint  string             `json:"joint,omitzero"`
	Kind   mechanism.PairKind `json:"kind,omitzero"`
	Mimics string             `json:"mimics,omitzero"`
	Mass   float64            `json:"mass"`
	Shapes int                `json:"shapes"`
	depth  int
}

// jointSummary has null for a limit that is not given.
type jointSummary struct {
	Name     string             `json:"name"`
	Kind     mechanism.PairKind `json:"kind"`
	Lower    *float64           `json:"lower"`
	Upper    *float64           `json:"upper"`
	Velocity *float64           `json:"velocity"`
	Effort   *float64           `json:"effort"`
	Passive  bool               `json:"passive,omitzero"`
}

func totalMass(flat mechanism.Description) (mass float64) {
	for _, e := range flat.Elements {
		mass += e.Inertia.Mass
	}
	return mass
}

func summariseModel(m *mechanism.Model) modelSummary {
	flat := m.Flat()
	s := modelSummary{
		Name: m.Name(), Root: m.FrameName(m.Root()), Mass: totalMass(flat),
		Joints: []jointSummary{}, Warnings: append([]string{}, m.Warnings()...),
	}
	elements, children := map[string]mechanism.Element{}, map[string][]mechanism.Pair{}
	for _, e := range flat.Elements {
		elements[e.Name] = e
	}
	element := func(frame string) string {
		if f, _ := m.Frame(frame); int(f) >= len(flat.Elements) {
			return m.FrameName(m.Parent(f))
		}
		return frame
	}
	for _, p := range flat.Pairs {
		if p.Parent, p.Child = element(p.Parent), element(p.Child); !p.Loop {
			children[p.Parent] = append(children[p.Parent], p)
		} else {
			s.Loops = append(s.Loops, loopSummary{p.Name, p.Kind, p.Parent, p.Child})
		}
	}
	var visit func(p mechanism.Pair, depth int)
	visit = func(p mechanism.Pair, depth int) {
		e := elements[p.Child]
		s.Links = append(s.Links, linkSummary{e.Name, p.Parent, p.Name, p.Kind, p.Mimic.Leader, e.Inertia.Mass, len(e.Shapes), depth})
		for _, child := range children[e.Name] {
			visit(child, depth+1)
		}
	}
	visit(mechanism.Pair{Child: s.Root}, 0)
	given := func(v float64, zeroIsNone bool) *float64 {
		if math.IsInf(v, 0) || zeroIsNone && v == 0 {
			return nil
		}
		return &v
	}
	for _, j := range m.Joints() {
		l := j.Limits
		s.Joints = append(s.Joints, jointSummary{j.Name, j.Kind, given(l.Lower, false), given(l.Upper, false), given(l.Velocity, true), given(l.Effort, true), j.Passive})
	}
	// The check's time grows with the cube of a chain's length.
	const mostCheckedJoints = 500
	if m.NumJoints() > mostCheckedJoints {
		return s
	}
	if err := m.NewDynamics().Check(m.NewState().Q); err != nil {
		s.Warnings = append(s.Warnings, fmt.Sprintf("%v; only forward dynamics needs it", err))
	}
	return s
}

func (s modelSummary) print(w io.Writer) error {
	const deepestIndent = 40
	fmt.Fprintf(w, "%s: %d links, %d joints, %.6g kg\n\n", plain.Text(s.Name), len(s.Links), len(s.Joints), s.Mass)
	links := newTable(w, "LINK", "MASS", "SHAPES", "JOINT", "KIND")
	for _, l := range s.Links {
		kind := string(l.Kind)
		if l.Mimics != "" {
			kind += ", mimics " + l.Mimics
		}
		links.row(strings.Repeat(" ", min(l.depth, deepestIndent))+l.Name, fmt.Sprintf("%.6g", l.Mass), l.Shapes, cmp.Or(l.Joint, "-"), cmp.Or(kind, "root"))
	}
	if err := links.flush(); err != nil {
		return err
	}
	limit := func(v *float64) string {
		if v == nil {
			return "-"
		}
		return fmt.Sprintf("%.6g", *v)
	}
	fmt.Fprintln(w)
	joints := newTable(w, "JOINT", "KIND", "LOWER", "UPPER", "VELOCITY", "EFFORT")
	for _, j := range s.Joints {
		kind := string(j.Kind)
		if j.Passive {
			kind += ", passive"
		}
		joints.row(j.Name, kind, limit(j.Lower), limit(j.Upper), limit(j.Velocity), limit(j.Effort))
	}
	if err := joints.flush(); err != nil {
		return err
	}
	if len(s.Loops)+len(s.Warnings) > 0 {
		fmt.Fprintln(w)
	}
	for _, l := range s.Loops {
		fmt.Fprintln(w, plain.Text(fmt.Sprintf("loop %s (%s) joins %s and %s", l.Name, l.Kind, l.Parent, l.Child)))
	}
	for _, warning := range s.Warnings {
		fmt.Fprintln(w, "warning:", plain.Text(warning))
	}
	return nil
}
