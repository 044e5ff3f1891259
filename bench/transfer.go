package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
)

// transferExperiments run the packages' own Go benchmarks, which time both sides.
func (b *bench) transferExperiments() []experiment {
	return []experiment{{
		rows:   []row{{name: "1 kB between two processes", unit: "µs", target: 2}},
		ours:   b.goBenchmark("./internal/segment", "1kBBetweenTwoProcesses/ports", "median-ns/op"),
		theirs: b.goBenchmark("./internal/segment", "1kBBetweenTwoProcesses/bare", "median-ns/op"),
	}, {
		rows:   []row{{name: "1 kB over a bridge", unit: "µs", target: 1.2}},
		ours:   b.goBenchmark("./internal/bridge", "1kB/bridge", "cpu-ns/op"),
		theirs: b.goBenchmark("./internal/bridge", "1kB/bare", "cpu-ns/op"),
	}}
}

func (b *bench) goBenchmark(pkg, name, metric string) measurement {
	binary := filepath.Join(b.scratch, filepath.Base(pkg)+".test")
	return func() ([]float64, error) {
		if _, err := os.Stat(binary); err != nil {
			if _, err := output(exec.Command("go", "test", "-c", "-vet=off", "-o", binary, pkg)); err != nil {
				return nil, err
			}
		}
		out, err := output(exec.Command(binary, "-test.run=^$", "-test.bench="+name, "-test.benchtime=300ms"))
		if err != nil {
			return nil, err
		}
		found := regexp.MustCompile(`([\d.]+) ` + metric).FindStringSubmatch(out)
		if found == nil {
			return nil, fmt.Errorf("benchmark %s of %s reports no %s", name, pkg, metric)
		}
		ns, err := strconv.ParseFloat(found[1], 64)
		return []float64{ns / 1e3}, err
	}
}
