package domains

import "github.com/sinew-rt/sinew/internal/wiring"

func init() {
	wiring.OfNet = func(spec any) *wiring.Net { return &spec.(*Spec).daemon }
	wiring.OfBlock = func(spec any) *wiring.Block { return &spec.(*BlockSpec).daemon }
	wiring.OfTransition = func(spec any) *wiring.Transition { return &spec.(*TransitionSpec).daemon }
	wiring.OfServer = func(server any) wiring.Server { return daemonServer{server.(*Server)} }
	wiring.Overloads = func(spec any) []string { return overloads(*spec.(*Spec)) }
	wiring.NewReplay = func(spec any, tolerance float64) (wiring.Replay, error) { return newReplay(*spec.(*Spec), tolerance) }
}

// daemonServer has the methods of a Server that are not public.
type daemonServer struct{ *Server }
