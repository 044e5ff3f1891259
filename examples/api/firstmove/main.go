// Firstmove turns the first joint of the example arm by 0.1 rad.
package main

import (
	"context"
	"log"

	"github.com/sinew-rt/sinew/api"
	"github.com/sinew-rt/sinew/api/sinewv1"
)

func main() {
	ctx, client := context.Background(), api.Dial("")
	if _, err := client.System.Enable(ctx, &sinewv1.EnableRequest{Unit: "arm"}); err != nil {
		log.Fatal(err)
	}
	move := &sinewv1.MoveJpRequest{Robot: "arm", Position: []float64{0.1, 0, 0, 0, 0, 0, 0}, Relative: true}
	if _, err := client.Robots.MoveJp(ctx, move); err != nil {
		log.Fatal(err)
	}
}
