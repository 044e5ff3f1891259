package motion

import (
	"context"
	"sync"

	"github.com/sinew-rt/sinew/mechanism/collision"
)

// Move is Start and then Wait. If ctx ends first, it cancels the motion and returns without waiting for rest.
func (c *Controller) Move(ctx context.Context, part string, command Command) (Result, error) {
	m, err := c.Start(ctx, part, command)
	if err != nil {
		return Result{}, err
	}
	defer m.Cancel()
	return m.Wait(ctx)
}

// Wait returns when no motion that uses one of the part's joints is running or queued.
func (c *Controller) Wait(ctx context.Context, part string) error {
	return c.mail(ctx, part, func([]int, []*queue) {}, func(q *queue) bool { return len(q.motions) == 0 })
}

// SceneChecker returns a checker that keeps a margin, in metres, from everything in a scene. The
// scene must be of the same model as the Kinematics, and have the model's root at its origin.
func SceneChecker(scene *collision.Scene, margin float64) CollisionChecker {
	return &sceneChecker{scene: scene, margin: margin}
}

type sceneChecker struct {
	scene      *collision.Scene
	margin     float64
	workspaces sync.Pool
}

func (c *sceneChecker) Sweep(from, to, start []float64) (float64, string, error) {
	w, ok := c.workspaces.Get().(*collision.Workspace)
	if !ok {
		w = c.scene.NewWorkspace()
	}
	defer c.workspaces.Put(w)
	passage, err := w.Sweep(from, to, collision.SweepOptions{Margin: c.margin, Escape: start})
	if err != nil || passage.Clear {
		return passage.Fraction, "", err
	}
	return passage.Fraction, c.scene.Describe(passage.Blocker), nil
}
