package api_test

import (
	"context"
	"fmt"
	"log"

	"github.com/sinew-rt/sinew/api"
	"github.com/sinew-rt/sinew/api/sinewv1"
)

func ExampleDial() {
	client := api.Dial("/nowhere/sinew.sock")
	defer client.Close()
	_, err := client.Robots.MeasuredJs(context.Background(), &sinewv1.MeasuredJsRequest{Robot: "arm"})
	fmt.Println(err)
	// Output: unavailable: no daemon answers at /nowhere/sinew.sock; start sinewd, or name its socket with --socket or SINEW_SOCKET
}

func ExampleClient_Acquire() {
	ctx := context.Background()
	lease, err := api.Dial("").Acquire(ctx, &sinewv1.AcquireLeaseRequest{Robot: "arm"})
	if holder := api.FaultOf(err).GetLease(); holder != nil {
		log.Fatal("the arm is busy with ", holder.Holder)
	} else if err != nil {
		log.Fatal(err)
	}
	// The first line is queued, and the call for the second returns on arrival.
	corner := &sinewv1.Pace{Blend: 0.01}
	_, err = lease.Robots.MoveCp(ctx, &sinewv1.MoveCpRequest{Robot: "arm", Pose: []float64{0.05, 0, 0}, Relative: true, Pace: corner, Queue: true})
	if err == nil {
		_, err = lease.Robots.MoveCp(ctx, &sinewv1.MoveCpRequest{Robot: "arm", Pose: []float64{0, 0.05, 0}, Relative: true})
	}
	fmt.Println(err, lease.Release(ctx))
}
