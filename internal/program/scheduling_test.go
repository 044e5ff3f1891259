package program

import (
	"os/exec"
	"testing"

	"golang.org/x/sys/unix"
)

func TestKeepOffLeavesAProcessSomewhereToRun(t *testing.T) {
	child := exec.Command("sleep", "600")
	if err := child.Start(); err != nil {
		t.Fatal(err)
	}
	defer func() { _ = child.Process.Kill(); _ = child.Wait() }()
	allowed := func() (cpus []int) {
		var set unix.CPUSet
		if err := unix.SchedGetaffinity(child.Process.Pid, &set); err != nil {
			t.Fatal(err)
		}
		for cpu := 0; len(cpus) < set.Count(); cpu++ {
			if set.IsSet(cpu) {
				cpus = append(cpus, cpu)
			}
		}
		return cpus
	}
	all := allowed()
	if len(all) < 2 {
		t.Skip("needs two CPUs")
	}
	if KeepOff(child.Process.Pid, all); len(allowed()) != len(all) {
		t.Errorf("kept off all of %v, it may run on %v", all, allowed())
	}
	if KeepOff(child.Process.Pid, all[1:]); len(allowed()) != 1 || allowed()[0] != all[0] {
		t.Errorf("kept off %v, it may run on %v", all[1:], allowed())
	}
}
