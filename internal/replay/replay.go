// Package replay runs a net on a recording. Both sinewctl and sinewd have it, since only a user's own
// sinewd knows that user's block types.
package replay

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"strings"

	"github.com/sinew-rt/sinew/internal/blueprint"
	"github.com/sinew-rt/sinew/internal/config"
	"github.com/sinew-rt/sinew/internal/plain"
	"github.com/sinew-rt/sinew/internal/recording"
	"github.com/sinew-rt/sinew/internal/wiring"
)

// Run replays the recording at path, on the net of its own config unless another is named.
func Run(ctx context.Context, path, configPath string, tolerance float64) (result wiring.ReplayResult, err error) {
	if tolerance < 0 || math.IsNaN(tolerance) {
		return result, errors.New("--tolerance must be 0 or more")
	}
	err = recording.Open(path, func(r *recording.Reader) error {
		if !r.Header.Replay {
			return errors.New(`it has signals only, and a replay also needs the blocks' states; record with "sinewctl record --replay"`)
		}
		b, err := load(r.Header, configPath)
		if err != nil {
			return err
		}
		if b, err = b.Share(r.Header.Host); err != nil {
			return fmt.Errorf("the config must have the host that made the recording: %w", err)
		}
		replay, err := wiring.NewReplay(&b.Net, tolerance)
		if err != nil {
			return err
		}
		defer replay.Close()
		err = r.Each(func(e *recording.Entry) error {
			if trace := e.GetTrace(); trace != nil && ctx.Err() == nil {
				return replay.Feed(trace.Data)
			}
			return context.Cause(ctx)
		})
		if result = replay.Result(); r.Damage != nil {
			result.Notes = append(result.Notes, r.Warning())
		}
		if err == nil && result.Ticks == 0 {
			return errors.New("it has no tick after a saved state, and states are saved once a second; record for longer")
		}
		return err
	})
	return result, err
}

func load(header *recording.Header, configPath string) (b *blueprint.Blueprint, err error) {
	const ownTypes = "If it has block types of your own, give --daemon with your sinewd."
	if configPath != "" {
		if b, err = blueprint.Load(configPath); err != nil {
			return nil, fmt.Errorf("the config to try does not load:\n%w\n%s", err, ownTypes)
		}
		return b, nil
	}
	text := header.Config
	if header.InitialConfig != nil {
		text = header.InitialConfig
	}
	cfg, err := config.Parse(header.ConfigPath, text)
	if err == nil {
		b, err = blueprint.New(cfg)
	}
	if err != nil {
		return nil, fmt.Errorf("its config does not load here:\n%w\n%s If the files that it names are elsewhere, give --config", err, ownTypes)
	}
	return b, nil
}

// Command is Run with a report. A difference is an error.
func Command(ctx context.Context, path, configPath string, tolerance float64, asJSON bool, out io.Writer) error {
	result, err := Run(ctx, path, configPath, tolerance)
	if err != nil {
		return err
	}
	if asJSON {
		err = json.NewEncoder(out).Encode(object(result))
	} else {
		_, err = io.WriteString(out, text(result))
	}
	if d := result.First; d != nil {
		return fmt.Errorf("the outputs differ from tick %d of domain %s", d.Tick, d.Domain)
	}
	return err
}

func object(r wiring.ReplayResult) map[string]any {
	list := func(names []string) []string { return append([]string{}, names...) }
	o := map[string]any{
		"ticks": r.Ticks, "changes": r.Changes, "gaps": r.Gaps, "run": list(r.Run), "played": list(r.Played), "notes": list(r.Notes), "difference": nil,
	}
	if d := r.First; d != nil {
		o["difference"] = map[string]any{
			"domain": d.Domain, "tick": d.Tick, "time": d.Time.Seconds(), "block": d.Block, "signal": d.Signal,
			"what": d.What, "recorded": d.Recorded, "replayed": d.Replayed,
		}
	}
	return o
}

func text(r wiring.ReplayResult) string {
	var b strings.Builder
	line := func(format string, args ...any) { b.WriteString(plain.Text(fmt.Sprintf(format, args...)) + "\n") }
	if d := r.First; d != nil {
		line("first difference at tick %d of domain %s (%.6f s)", d.Tick, d.Domain, d.Time.Seconds())
		line("  signal    %s", d.Signal)
		line("  block     %s", d.Block)
		line("  recorded  %s %s", d.What, d.Recorded)
		line("  replayed  %s %s", d.What, d.Replayed)
	} else {
		line("no difference in %d ticks; changes to the net among them: %d", r.Ticks, r.Changes)
	}
	line("blocks run and compared: %d; played from the recording: %d (--json names them)", len(r.Run), len(r.Played))
	if r.Gaps > 0 {
		line("note: gaps in the recording: %d; the replay resumed after each", r.Gaps)
	}
	for _, note := range r.Notes {
		line("note: %s", note)
	}
	return b.String()
}
