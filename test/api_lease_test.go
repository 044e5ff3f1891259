package test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"connectrpc.com/connect"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/access"
	"github.com/sinew-rt/sinew/internal/rig"
)

// crawl is a move that lasts far longer than any lease's timeout.
func crawl(queue bool) *sinewv1.MoveJpRequest {
	move := turnBase(1.2, queue)
	move.Pace = &sinewv1.Pace{Speed: 0.1}
	return move
}

func TestASecondControllerIsToldWhoHoldsTheRobot(t *testing.T) {
	withAPI(t, "", func(r *rig.Rig, ann *rig.Client) {
		bob := r.Connect("bob", access.Controller)
		move := rig.Start(r, ann.Robots.MoveJp, turnBase(0.2, false))
		r.Pass(100 * time.Millisecond)
		if held := mustFault(r.T, refusal(r, bob.Robots.MoveJp, turnBase(-1, false)), "lease_held", "held by ann").Lease; held.Holder != "ann" || !held.Implicit {
			r.T.Errorf("the detail is %v", held)
		}
		// A one-shot call keeps out motions only.
		answer(r, bob.Robots.Pause, &sinewv1.PauseRequest{Robot: "arm"})
		answer(r, bob.Robots.Resume, &sinewv1.ResumeRequest{Robot: "arm"})
		r.Must(move.Wait())
		answer(r, bob.Robots.MoveJp, turnBase(-0.01, false))

		lease := acquire(r, ann, "")
		r.Pass(1500 * time.Millisecond)
		for _, err := range []error{
			refusal(r, bob.Robots.MoveJp, turnBase(1, false)),
			refusal(r, bob.Robots.AcquireLease, &sinewv1.AcquireLeaseRequest{Robot: "arm", Part: "wrist"}),
			refusal(r, bob.Robots.Resume, &sinewv1.ResumeRequest{Robot: "arm"}),
			refusal(r, bob.Robots.SetOverride, &sinewv1.SetOverrideRequest{Robot: "arm", Share: 1}),
			refusal(r, bob.System.Enable, &sinewv1.EnableRequest{Unit: "arm"}),
			refusal(r, bob.System.Reset, &sinewv1.ResetRequest{Unit: "arm"}),
			refusal(r, bob.Net.Switch, &sinewv1.SwitchRequest{}),
			refusal(r, bob.Net.SetParams, &sinewv1.SetParamsRequest{}),
		} {
			mustFault(r.T, err, "lease_held", `"the test" of ann`)
		}
		answer(r, lease.System.Enable, &sinewv1.EnableRequest{Unit: "arm"})
		r.Must(r.Go(lease.Release).Wait())
		mustFault(r.T, refusal(r, lease.Robots.MoveJp, turnBase(1, false)), "lease_lost", "released it")
		mustFault(r.T, refusal(r, bob.Robots.MoveJp, turnBase(1, true)), "lease_needed", "AcquireLease")
		mustBeNear(r.T, "the base", armState(r).SetpointJs.Position[:1], []float64{0.19}, 1e-3)
	})
}

func TestPartsThatShareNoJointHaveControllersOfTheirOwn(t *testing.T) {
	withAPI(t, "", func(r *rig.Rig, ann *rig.Client) {
		bob := r.Connect("bob", access.Controller)
		shoulder, wrist := acquire(r, ann, "shoulder"), acquire(r, bob, "wrist")
		mustFault(r.T, refusal(r, wrist.Robots.MoveJp, turnBase(0.1, false)), "lease_needed", "part wrist")
		slow := answer(r, shoulder.Robots.MoveJp, &sinewv1.MoveJpRequest{Robot: "arm", Part: "shoulder", Position: []float64{0.8, 0.5}, Queue: true}).Motion
		answer(r, wrist.Robots.MoveJp, &sinewv1.MoveJpRequest{Robot: "arm", Part: "wrist", Position: []float64{0.8, 2}, Queue: true})
		mustFault(r.T, refusal(r, wrist.Robots.Cancel, &sinewv1.CancelRequest{Robot: "arm", Id: slow.Id}), "lease_needed")
		r.Pass(200 * time.Millisecond)
		bob.Kill()
		answer(r, ann.Robots.Wait, &sinewv1.WaitRequest{Robot: "arm", Id: slow.Id})
		own := answer(r, ann.Robots.MeasuredJs, &sinewv1.MeasuredJsRequest{Robot: "arm", Part: "wrist"}).MeasuredJs
		if !slices.Equal(own.Name, []string{"j6", "j7"}) || own.Position[1] < 0.01 || own.Position[1] > 0.5 {
			r.T.Errorf("the wrist should have stopped early: %v", own)
		}
		mustBeNear(r.T, "the shoulder", armState(r).MeasuredJs.Position[:2], []float64{0.8, 0.5}, 1e-3)
	})
}

func TestTheArmRampsToRestWhenItsControllerVanishes(t *testing.T) {
	const pipeline = 80 * time.Millisecond
	for _, way := range []struct {
		name   string
		vanish func(*rig.Client)
		within time.Duration
		logged string
	}{
		{"killed", (*rig.Client).Kill, pipeline, "connection"},
		{"frozen", (*rig.Client).Freeze, time.Second + pipeline, "silent for 1s"},
	} {
		for _, acquired := range []bool{false, true} {
			t.Run(fmt.Sprint(way.name, "/acquired=", acquired), func(t *testing.T) {
				withAPI(t, "", func(r *rig.Rig, ann *rig.Client) {
					if acquired {
						lease := acquire(r, ann, "")
						answer(r, lease.Robots.MoveJp, crawl(true))
						answer(r, lease.Robots.MoveJp, crawl(true))
					} else {
						rig.Start(r, ann.Robots.MoveJp, crawl(false))
					}
					r.Pass(1200 * time.Millisecond) // a client that only waits keeps its lease
					way.vanish(ann)
					if delay := mustComeToRest(r); delay > way.within {
						r.T.Errorf("it went on for %v; want at most %v", delay, way.within)
					}
					mustContain(r.T, r.Log(), "the lease on robot arm has ended", way.logged)
					answer(r, r.Connect("bob", access.Controller).Robots.MoveJp, turnBase(-0.01, false))
				})
			})
		}
	}
}

func TestAnObserverStopsAndPowersOffWhoeverHoldsTheLease(t *testing.T) {
	withAPI(t, "", func(r *rig.Rig, ann *rig.Client) {
		eve, lease := r.Connect("eve", access.Observer), acquire(r, ann, "")
		jog := answer(r, lease.Robots.ServoJv, &sinewv1.ServoJvRequest{Robot: "arm", Velocity: []float64{0.3, 0, 0, 0, 0, 0, 0}, Deadline: 10}).Motion
		r.Pass(300 * time.Millisecond)
		rig.Start(r, eve.Robots.Stop, &sinewv1.StopRequest{})
		mustComeToRest(r)
		// A client that ignores errors must not undo the stop.
		for range 2 {
			mustFault(r.T, refusal(r, lease.Robots.Feed, &sinewv1.FeedRequest{Robot: "arm", Id: jog.Id, Values: make([]float64, 7)}), "stopped")
		}
		move := rig.Start(r, lease.Robots.MoveJp, crawl(false))
		r.Pass(200 * time.Millisecond)
		answer(r, eve.Robots.PowerOff, &sinewv1.PowerOffRequest{Robot: "arm"})
		if mustFault(r.T, move.Wait(), "stopped"); toldToRun(r) > 0 {
			r.T.Error("a drive is still on")
		}
		mustFault(r.T, refusal(r, lease.Robots.MoveJp, crawl(false)), "not_running", "sinewctl enable arm")
	})
}

func TestRevokingALeaseStopsTheArmAndTellsItsHolderAndTheWatchers(t *testing.T) {
	withAPI(t, "", func(r *rig.Rig, ann *rig.Client) {
		bob := r.Connect("bob", access.Controller)
		var events []string
		watch := r.Go(func(ctx context.Context) error {
			stream, err := bob.Robots.WatchEvents(ctx, &sinewv1.WatchEventsRequest{Robot: "arm"})
			for err == nil && stream.Receive() {
				e := stream.Msg().Event
				events = append(events, strings.TrimSpace(e.Kind+" "+e.OperatingState+e.Lease.GetHolder()+e.Fault.GetName()))
			}
			return err
		})
		lease := acquire(r, ann, "")
		move := rig.Start(r, lease.Robots.MoveJp, crawl(false))
		r.Pass(300 * time.Millisecond)
		rig.Start(r, bob.Robots.RevokeLease, &sinewv1.RevokeLeaseRequest{Robot: "arm"})
		mustComeToRest(r)
		mustFault(r.T, move.Wait(), "lease_lost", "revoked by bob")
		r.Until("the holder to find out", func() bool { return lease.Err() != nil })
		answer(r, bob.Simulation.Fault, &sinewv1.FaultRequest{Joint: "j3"})
		r.Pass(30 * time.Millisecond)
		watch.Cancel()
		r.Must(watch.Wait())
		if got, want := strings.Join(events, ", "), "state running, acquired ann, queued, started, released ann, ended stopped, state failure"; got != want {
			r.T.Errorf("the events are %s; want %s", got, want)
		}
	})
}

func TestStuckClientsUseUpOnlyTheirOwnShareAndNeverKeepAStopOut(t *testing.T) {
	withAPI(t, "", func(r *rig.Rig, ann *rig.Client) {
		ask := &sinewv1.GetStateRequest{Robot: "arm"}
		mustBeFull := func(err error, what string) {
			r.T.Helper()
			if mustRefuse(r.T, err, what); connect.CodeOf(err) != connect.CodeResourceExhausted {
				r.T.Errorf("the code of %v", err)
			}
		}
		move := rig.Start(r, ann.Robots.MoveJp, crawl(false))
		r.Pass(50 * time.Millisecond)
		hoarder := r.Connect("hoarder", access.Observer)
		for range access.MaxClientCalls {
			rig.Start(r, hoarder.Robots.Wait, &sinewv1.WaitRequest{Robot: "arm"})
			r.Step()
		}
		mustBeFull(refusal(r, hoarder.Robots.GetState, ask), "64 calls")
		answer(r, ann.Robots.GetState, ask)

		// These ask for a stream and never read it, until no place is left, and then as many again.
		const request = "POST /sinew.v1.RobotService/WatchState HTTP/1.1\r\nHost: sinew\r\nContent-Type: application/connect+json\r\n" +
			"Content-Length: 20\r\n\r\n\x00\x00\x00\x00\x0f" + `{"robot":"arm"}`
		for range access.MaxConnections/access.MaxClientConnections + 2*access.MaxNewcomers/access.MaxClientConnections {
			stuck := r.Connect("stuck", access.Observer)
			r.Must(r.Go(func(ctx context.Context) error {
				for range access.MaxClientConnections {
					conn, err := stuck.Dial(ctx)
					if err == nil {
						_, err = conn.Write([]byte(request))
					}
					if err != nil {
						return err
					}
				}
				return nil
			}).Wait())
		}
		late := r.Connect("late", access.Observer)
		mustBeFull(refusal(r, late.Robots.GetState, ask), "256 connections")
		answer(r, ann.Robots.GetState, ask)
		r.Pass(200 * time.Millisecond)
		stop := rig.Start(r, late.Robots.Stop, &sinewv1.StopRequest{Robot: "arm"})
		if delay := mustComeToRest(r); delay > 80*time.Millisecond {
			r.T.Errorf("the stop took %v to act", delay)
		}
		r.Must(stop.Wait())
		mustFault(r.T, move.Wait(), "stopped")
	})
}
