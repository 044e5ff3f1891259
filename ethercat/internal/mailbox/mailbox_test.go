package mailbox_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sinew-rt/sinew/ethercat/internal/mailbox"
	"github.com/sinew-rt/sinew/ethercat/internal/mailbox/mailboxtest"
)

func coe(text string) mailbox.Message {
	return mailbox.Message{Type: mailbox.CoE, Payload: []byte(text)}
}

func echo(request mailbox.Message) []mailbox.Message {
	return []mailbox.Message{coe("re " + string(request.Payload))}
}

type fixture struct {
	*mailboxtest.Slave
	box     *mailbox.Mailbox
	unasked []string
}

func newFixture() *fixture {
	f := &fixture{Slave: &mailboxtest.Slave{Size: 32, Respond: echo}}
	f.box = mailbox.New(f.Slave, mailbox.Options{})
	f.box.Handle(mailbox.CoE, func(payload []byte) { f.unasked = append(f.unasked, string(payload)) })
	return f
}

// ask takes any reply for its own, so only the mailbox can keep a stale one away.
func (f *fixture) ask(ctx context.Context, text string) (string, error) {
	s, err := f.box.Begin(ctx)
	if err != nil {
		return "", err
	}
	defer s.End()
	reply, err := s.Request(ctx, mailbox.CoE, []byte(text), func(p []byte) bool { return strings.HasPrefix(string(p), "re ") })
	return string(reply), err
}

func (f *fixture) mustAsk(t *testing.T, text string) {
	t.Helper()
	if got, err := f.ask(t.Context(), text); err != nil || got != "re "+text {
		t.Fatalf("asked %q, got %q, %v", text, got, err)
	}
}

func inBubble(t *testing.T, test func(*testing.T, *fixture)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) { test(t, newFixture()) })
}

func TestCounterStartsAtZeroThenRunsFromOneToSeven(t *testing.T) {
	inBubble(t, func(t *testing.T, f *fixture) {
		var got []uint8
		for i := range 10 {
			f.mustAsk(t, "a")
			got = append(got, f.Requests[i].Counter)
		}
		if want := []uint8{0, 1, 2, 3, 4, 5, 6, 7, 1, 2}; !slices.Equal(got, want) {
			t.Errorf("counters %v, want %v", got, want)
		}
	})
}

func TestFirstRequestOfANewMasterIsNotTakenForARepeat(t *testing.T) {
	for earlier := range 9 {
		inBubble(t, func(t *testing.T, f *fixture) {
			for range earlier {
				f.mustAsk(t, "old")
			}
			f.box = mailbox.New(f.Slave, mailbox.Options{})
			f.mustAsk(t, "new")
		})
	}
}

func TestAnyTwoLostFramesLoseAndDoubleNothing(t *testing.T) {
	fates := []mailboxtest.Fate{mailboxtest.LostGoing, mailboxtest.LostComing}
	for name, quirk := range map[string]func(*fixture){
		"plain":             func(*fixture) {},
		"slow":              func(f *fixture) { f.Delay = 3 * time.Millisecond },
		"no counter check":  func(f *fixture) { f.NoCounterCheck = true },
		"no reply counters": func(f *fixture) { f.NoCounting = true },
	} {
		t.Run(name, func(t *testing.T) {
			for first := range 20 {
				for second := first; second < first+8; second++ {
					for fate := range 4 {
						inBubble(t, func(t *testing.T, f *fixture) {
							quirk(f)
							f.Respond = func(r mailbox.Message) []mailbox.Message {
								return append([]mailbox.Message{coe("alarm " + string(r.Payload))}, echo(r)...)
							}
							lost := map[int]mailboxtest.Fate{first: fates[fate&1], second: fates[fate>>1]}
							f.Fate = func(n int) mailboxtest.Fate { return lost[n] }
							for _, text := range []string{"a", "b", "c"} {
								f.mustAsk(t, text)
							}
							if len(f.Requests) != 3 || !slices.Equal(f.unasked, []string{"alarm a", "alarm b", "alarm c"}) {
								t.Fatalf("losing %v: the slave acted %d times, and the handler got %q", lost, len(f.Requests), f.unasked)
							}
						})
					}
				}
			}
		})
	}
}

func TestRequestResentToASlowSlaveKeepsItsCounter(t *testing.T) {
	inBubble(t, func(t *testing.T, f *fixture) {
		f.mustAsk(t, "a")
		f.Delay = 500 * time.Millisecond
		f.loseOnce(1)
		f.mustAsk(t, "b")
		if len(f.Requests) != 2 {
			t.Errorf("the slave acted %d times on 2 requests", len(f.Requests))
		}
	})
}

// loseOnce loses the answer to a coming datagram. A request's are: look, write, look, read.
func (f *fixture) loseOnce(ahead int) {
	at := f.Datagrams + ahead
	f.Fate = func(n int) mailboxtest.Fate {
		if n == at {
			return mailboxtest.LostComing
		}
		return mailboxtest.Delivered
	}
}

func TestReplyLostByASlaveWithoutRepeatIsReportedQuickly(t *testing.T) {
	inBubble(t, func(t *testing.T, f *fixture) {
		f.NoRepeat = true
		f.loseOnce(3)
		start := time.Now()
		if _, err := f.ask(t.Context(), "a"); !errors.Is(err, mailbox.ErrReplyLost) || time.Since(start) > time.Second/4 || len(f.Requests) != 1 {
			t.Errorf("got %v after %v and %d requests", err, time.Since(start), len(f.Requests))
		}
		f.mustAsk(t, "b")
	})
}

func TestStaleRepliesAreDrainedAndOtherProtocolsPassedOver(t *testing.T) {
	inBubble(t, func(t *testing.T, f *fixture) {
		f.Post(coe("re old"), coe("re older"))
		f.Respond = func(r mailbox.Message) []mailbox.Message {
			return append([]mailbox.Message{{Type: mailbox.EoE, Payload: []byte("re wrong")}}, echo(r)...)
		}
		f.mustAsk(t, "a")
	})
}

func TestIdlePollCostsOneDatagramAndDeliversMessages(t *testing.T) {
	inBubble(t, func(t *testing.T, f *fixture) {
		if err := f.box.Poll(t.Context()); err != nil || f.Datagrams != 1 {
			t.Errorf("%d datagrams, %v", f.Datagrams, err)
		}
		f.Post(coe("x"), coe("y"))
		if err := f.box.Poll(t.Context()); err != nil || !slices.Equal(f.unasked, []string{"x", "y"}) {
			t.Errorf("got %q, %v", f.unasked, err)
		}
	})
}

func TestReplyToAnAbandonedRequestIsNotTakenForTheNext(t *testing.T) {
	inBubble(t, func(t *testing.T, f *fixture) {
		f.Delay = 300 * time.Millisecond
		ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
		defer cancel()
		if _, err := f.ask(ctx, "a"); !errors.Is(err, context.DeadlineExceeded) {
			t.Fatal(err)
		}
		f.mustAsk(t, "b")
	})
}

func TestReplyThatComesAfterItsTimeoutIsNotTakenForTheNext(t *testing.T) {
	inBubble(t, func(t *testing.T, f *fixture) {
		f.Delay = mailbox.DefaultTimeout + 50*time.Millisecond
		if _, err := f.ask(t.Context(), "a"); !errors.Is(err, mailbox.ErrTimeout) {
			t.Fatal(err)
		}
		f.Delay = 0
		f.mustAsk(t, "b")
	})
}

func TestConcurrentCallersEachGetTheirOwnReply(t *testing.T) {
	inBubble(t, func(t *testing.T, f *fixture) {
		var group sync.WaitGroup
		for i := range 20 {
			group.Go(func() {
				if got, err := f.ask(t.Context(), fmt.Sprint(i)); err != nil || got != fmt.Sprint("re ", i) {
					t.Errorf("caller %d got %q, %v", i, got, err)
				}
				if err := f.box.Poll(t.Context()); err != nil {
					t.Error(err)
				}
			})
		}
		group.Wait()
	})
}

func TestFailuresAreToldApart(t *testing.T) {
	for name, c := range map[string]struct {
		quirk func(*fixture)
		want  []error // of successive requests
	}{
		"takes nothing":   {func(f *fixture) { f.Deaf = true }, []error{mailbox.ErrTimeout, mailbox.ErrWedged}},
		"answers nothing": {func(f *fixture) { f.Respond = nil }, []error{mailbox.ErrTimeout, mailbox.ErrTimeout, mailbox.ErrWedged}},
		"in INIT":         {func(f *fixture) { f.Closed = true }, []error{mailbox.ErrClosed}},
		"tiny mailbox":    {func(f *fixture) { f.Size = 8 }, []error{mailbox.ErrClosed}},
		"cable out":       {func(f *fixture) { f.Fate = func(int) mailboxtest.Fate { return mailboxtest.LostGoing } }, []error{mailbox.ErrLost}},
		"wrong protocol":  {func(f *fixture) { f.Respond = mailboxtest.Reply(mailbox.TypeError, []byte{1, 0, 2, 0}) }, []error{mailbox.Rejection(2)}},
		"overlong reply":  {func(f *fixture) { f.Respond = mailboxtest.Reply(mailbox.CoE, make([]byte, 99)) }, []error{mailbox.ErrMalformed}},
		"never stops talking": {func(f *fixture) {
			f.Respond = nil
			f.Fate = func(int) mailboxtest.Fate { f.Post(coe("noise")); return mailboxtest.Delivered }
		}, []error{mailbox.ErrTimeout}},
	} {
		t.Run(name, func(t *testing.T) {
			inBubble(t, func(t *testing.T, f *fixture) {
				c.quirk(f)
				for i, want := range c.want {
					_, err := f.ask(t.Context(), "a")
					if !errors.Is(err, want) || !errors.Is(want, mailbox.ErrWedged) && errors.Is(err, mailbox.ErrWedged) {
						t.Errorf("request %d: got %v, want %v", i, err, want)
					}
				}
			})
		})
	}
}

// script answers every datagram, registers included, with the next piece of fuzz input, round and round.
type script struct {
	mailboxtest.Clock
	chunks [][]byte
	next   int
}

func (s *script) Write(context.Context, uint16, []byte) (int, error) {
	return s.Read(context.Background(), 0, nil)
}

func (s *script) Read(_ context.Context, _ uint16, data []byte) (int, error) {
	chunk := s.chunks[s.next%len(s.chunks)]
	if s.next++; len(chunk) == 0 {
		return 0, mailbox.ErrLost
	}
	copy(data, chunk[1:])
	return int(chunk[0] % 3), nil
}

func FuzzNoAnswerPanicsOrHangsTheMailbox(f *testing.F) {
	full := []byte{1, 0, 0x10, 32, 0, 0x26, 0, 1, 0, 0, 0x18, 32, 0, 0x22, 8, 1, 0}
	empty := slices.Concat(full[:14], []byte{0, 1, 0})
	f.Add(mailboxtest.Join(empty, []byte{1}, full, []byte{1, 4, 0, 0, 0, 0, 0x13, 'r', 'e', ' ', 'a'}))
	f.Add(mailboxtest.Join(full, nil, empty, []byte{1}))
	f.Add(mailboxtest.Join(empty, nil))
	f.Add(mailboxtest.Join(full))
	f.Fuzz(func(t *testing.T, data []byte) {
		if len(data) == 0 {
			return
		}
		synctest.Test(t, func(t *testing.T) {
			x := &fixture{box: mailbox.New(&script{chunks: mailboxtest.Chunks(data)}, mailbox.Options{Timeout: 50 * time.Millisecond})}
			start := time.Now()
			for range 2 {
				_, _ = x.ask(t.Context(), "a")
			}
			if took := time.Since(start); took > time.Minute {
				t.Errorf("took %v", took)
			}
		})
	})
}
