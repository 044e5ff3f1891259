package domains

import (
	"fmt"
	"maps"
	"reflect"
	"slices"
	"sync"
)

// Role is a block's place on the path from the world back to the world.
type Role string

const (
	// Sensor blocks run first.
	Sensor Role = "sensor"
	// Controller blocks run after the writers of their inputs. This is the default.
	Controller Role = "controller"
	// Actuator blocks run last and at every tick: on invalid inputs too, and
	// even after they have failed. Their outputs inherit nothing, and reach
	// sensors and controllers at the next tick.
	Actuator Role = "actuator"
)

// Kind is the type of a signal (Float, Int or Bool) or of a parameter.
type Kind uint8

// The kinds.
const (
	Float Kind = iota + 1
	Int
	Bool
	String
	Duration
	Floats
)

func (k Kind) String() string {
	return [...]string{"unknown", "float64", "int64", "bool", "string", "duration", "[]float64"}[k]
}

// words returns the room that size elements of a signal take.
func (k Kind) words(size int) int {
	if k == Bool {
		return (size + 7) / 8
	}
	return size
}

// width returns the bytes that one element of a signal takes.
func (k Kind) width() int {
	if k == Bool {
		return 1
	}
	return 8
}

// Info is what a block's struct cannot say about it.
type Info struct {
	Doc     string
	Role    Role
	Trigger Trigger
	// Rehearsable promises, for a block with resources or pointers, that all the state that it keeps from
	// one cycle to the next is in its own fields and their slices. A [Guard] can then see through it.
	Rehearsable bool
}

// TypeInfo describes a registered block type.
type TypeInfo struct {
	Name string
	Info
	Ports     []PortInfo
	Params    []ParamInfo
	Resources []ResourceInfo
}

// PortInfo describes a port.
type PortInfo struct {
	Name, Doc, Unit string
	Kind            Kind
	// Size is empty for a scalar, a number, "*" for any size, or a symbol that
	// ports of equal size share. A symbol that is the name of a list port or of
	// an integer parameter stands for its length or value.
	Size   string
	Output bool
	List   bool
	// Optional inputs need not be bound.
	Optional bool
	// NoInherit inputs pass nothing on to the outputs, and may be invalid in Cycle.
	NoInherit bool
	// Const inputs have no age, and cause Reinit when their value changes.
	Const bool

	offset uintptr
}

// ParamInfo describes a parameter.
type ParamInfo struct {
	Name, Doc, Unit string
	Kind            Kind
	// Size is as for a port. One number given for a sized []float64 fills it.
	Size    string
	Default any
	// Min and Max are infinite if there is no bound, and in seconds for a duration.
	Min, Max float64
	// AboveMin excludes Min itself.
	AboveMin bool
	Enum     []string
	Required bool
	// InitOnly parameters cannot change while the block exists. All strings are.
	InitOnly bool

	offset uintptr
}

// ResourceInfo describes a resource port.
type ResourceInfo struct {
	Name, Doc string
	Type      reflect.Type
	Optional  bool

	index []int
}

type blockType struct {
	TypeInfo
	structType reflect.Type
	state      stateLayout
	symbols    []string // of sizes
}

var registry = struct {
	sync.RWMutex
	types map[string]*blockType
}{types: map[string]*blockType{}}

// Register makes the struct T known as a block type. Call it from an init
// function, so that both processes know the type. It panics if the name is
// taken or a tag is wrong.
func Register[T any, P interface {
	*T
	Block
}](name string, info Info) {
	t, err := describeType(name, info, reflect.TypeFor[T]())
	if err != nil {
		panic(fmt.Sprintf("domains: block type %q: %v", name, err))
	}
	t.state.opaque = t.state.opaque && !info.Rehearsable
	registry.Lock()
	defer registry.Unlock()
	if registry.types[name] != nil {
		panic(fmt.Sprintf("domains: block type %q is registered twice", name))
	}
	registry.types[name] = t
}

func typeNamed(name string) *blockType {
	registry.RLock()
	defer registry.RUnlock()
	return registry.types[name]
}

// LookupType returns the registered type of that name.
func LookupType(name string) (TypeInfo, bool) {
	if t := typeNamed(name); t != nil {
		return t.TypeInfo, true
	}
	return TypeInfo{}, false
}

// Types returns the registered types, sorted by name.
func Types() []TypeInfo {
	registry.RLock()
	defer registry.RUnlock()
	var all []TypeInfo
	for _, name := range slices.Sorted(maps.Keys(registry.types)) {
		all = append(all, registry.types[name].TypeInfo)
	}
	return all
}
