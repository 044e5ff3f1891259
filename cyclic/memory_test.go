package cyclic

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

func TestANameMeansTheSameBytes(t *testing.T) {
	onBothMemories(t, func(t *testing.T, m *Memory) {
		must(m.Region("a", 5))[4] = 7
		must(m.Counters("n", 3))[2].Add(9)
		a, b, n := must(m.Region("a", 5)), must(m.Region("b", 5)), must(m.Counters("n", 3))
		if a[4] != 7 || b[4] != 0 || cap(a) != 5 || n[2].Load() != 9 {
			t.Errorf("a %v (capacity %d), b %v, counter %d", a, cap(a), b, n[2].Load())
		}
	})
}

func TestBadRequestsAreRefused(t *testing.T) {
	onBothMemories(t, func(t *testing.T, m *Memory) {
		must(m.Ring("taken", 64))
		for _, c := range []struct {
			name string
			size int
			want string
		}{
			{"", 1, "a name needs"},
			{"a\x00", 1, "a name needs"},
			{strings.Repeat("n", maxNameLength+1), 1, "a name needs"},
			{"a", 0, "cannot hold"},
			{"a", -1, "cannot hold"},
			{"a", 1 << 62, "cannot hold"},
			{"taken", 64, "exists as a ring of 64 bytes"},
		} {
			_, err := m.Latest(c.name, c.size)
			wantError(t, err, c.want)
		}
		m.Close()
		_, err := m.Region("a", 1)
		wantError(t, err, "closed")
	})
}

func reopen(t *testing.T, m *Memory) *Memory {
	other := must(OpenSharedMemory(os.NewFile(uintptr(must(unix.Dup(int(m.File().Fd())))), "copy")))
	t.Cleanup(func() { other.Close() })
	return other
}

func TestTheOtherSideMustAskForTheSameSize(t *testing.T) {
	m := sharedMemory(t)
	name := strings.Repeat("n", maxNameLength)
	must(m.Region(name, 100))
	_, err := reopen(t, m).Region(name, 101)
	wantError(t, err, name, "101 plain bytes", "exists as 100")
}

func TestADamagedDirectoryIsAnError(t *testing.T) {
	for _, offset := range []int64{countOffset, entrySize + maxNameLength, entrySize + maxNameLength + 8} {
		m := sharedMemory(t)
		must(m.Region("a", 1))
		must(m.File().WriteAt([]byte{0xff, 0xff, 0xff, 0xff}, offset))
		_, err := m.Region("b", 1)
		wantError(t, err, "damaged")
	}
}

func TestSharedMemoryCannotShrink(t *testing.T) {
	if err := sharedMemory(t).File().Truncate(0); err == nil {
		t.Error("it shrank")
	}
	file := must(os.CreateTemp(t.TempDir(), ""))
	defer file.Close()
	_, err := OpenSharedMemory(file)
	wantError(t, err, "sealed")
}

func TestPagesAreCommittedAndFaultedInOnlyForRegions(t *testing.T) {
	m := sharedMemory(t)
	committed := func() int64 {
		var st unix.Stat_t
		_ = unix.Fstat(int(m.File().Fd()), &st)
		return st.Blocks * 512
	}
	const size, slack = 16 << 20, 4 << 20 // the slack is for huge pages
	before := committed()
	data := must(m.Region("a", size))
	if after := committed(); before > slack || after < size || after > size+slack {
		t.Errorf("%d bytes committed before, %d after", before, after)
	}
	faults := make(chan int64)
	goOnOwnThread(func() {
		var start, end unix.Rusage
		_ = unix.Getrusage(unix.RUSAGE_THREAD, &start)
		for i := 0; i < size; i += 4096 {
			data[i] = 1
		}
		_ = unix.Getrusage(unix.RUSAGE_THREAD, &end)
		faults <- end.Minflt - start.Minflt
	})
	if n := <-faults; n > size/4096/8 {
		t.Errorf("%d page faults on first use", n)
	}
}

func TestTwoProcessesRacingForRegionsAgree(t *testing.T) {
	const count = 300
	region := func(m *Memory, i int) []byte { return must(m.Region(fmt.Sprint("r", i), 2+i*37)) }
	meet := func(m *Memory) {
		arrived := &must(m.Counters("arrived", 1))[0]
		arrived.Add(1)
		eventually(t, "both have started", func() bool { return arrived.Load() == 2 })
	}
	if isChild() {
		m := parentsMemory()
		meet(m)
		for i := count - 1; i >= 0; i-- {
			region(m, i)[1] = byte(i) ^ 0xff
		}
		return
	}
	m := sharedMemory(t)
	c := startChild(t, m.File())
	meet(m)
	for i := range count {
		region(m, i)[0] = byte(i)
	}
	c.finish(t)
	for i := range count {
		if r := region(m, i); r[0] != byte(i) || r[1] != byte(i)^0xff {
			t.Fatalf("region %d starts with %x", i, r[:2])
		}
	}
}
