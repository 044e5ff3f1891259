package coe_test

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sinew-rt/sinew/ethercat/coe"
	"github.com/sinew-rt/sinew/ethercat/internal/mailbox"
	"github.com/sinew-rt/sinew/ethercat/internal/mailbox/mailboxtest"
)

func unhex(text string) []byte {
	data, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		panic(err)
	}
	return data
}

// dialogue is a slave that expects the requests ("> hex") in order, and sends the replies ("< hex") after each.
func dialogue(t *testing.T, size int, lines []string) *mailboxtest.Slave {
	t.Cleanup(func() {
		if len(lines) > 0 {
			t.Errorf("never got %s", lines[0])
		}
	})
	return &mailboxtest.Slave{Size: size, Respond: func(request mailbox.Message) (replies []mailbox.Message) {
		if len(lines) == 0 || !slices.Equal(request.Payload, unhex(lines[0][1:])) {
			t.Errorf("the slave got % x, and expected %v", request.Payload, lines[:min(1, len(lines))])
			return nil
		}
		for lines = lines[1:]; len(lines) > 0 && lines[0][0] == '<'; lines = lines[1:] {
			replies = append(replies, mailbox.Message{Type: mailbox.CoE, Payload: unhex(lines[0][1:])})
		}
		return replies
	}}
}

type call func(context.Context, *coe.Client) (any, error)

func read(ctx context.Context, c *coe.Client) (any, error) {
	data, err := c.Read(ctx, 0x2000, 1)
	return hex.EncodeToString(data), err
}

func write(data string) call {
	return func(ctx context.Context, c *coe.Client) (any, error) {
		return "done", c.Write(ctx, 0x2000, 1, unhex(data))
	}
}

func readArray(ctx context.Context, c *coe.Client) (any, error) { return c.ReadArray(ctx, 0x1C12, 2) }
func objects(ctx context.Context, c *coe.Client) (any, error)   { return c.Objects(ctx) }
func object(ctx context.Context, c *coe.Client) (any, error)    { return c.Object(ctx, 0x2000) }
func entry(ctx context.Context, c *coe.Client) (any, error)     { return c.Entry(ctx, 0x2000, 1) }

func entries(ctx context.Context, c *coe.Client) (any, error) {
	return c.Entries(ctx, coe.Object{Index: 0x2000, Name: "Gain", Kind: coe.Variable, MaxSubindex: 9})
}

func writeComplete(index uint16, data string) call {
	return func(ctx context.Context, c *coe.Client) (any, error) {
		return "done", c.WriteComplete(ctx, index, 0, unhex(data))
	}
}

const (
	upload      = "> 0020 40 0020 01 00000000"
	tenBytes    = "< 0030 41 0020 01 0a000000"
	segment0    = "> 0020 60 00000000000000"
	segment1    = "> 0020 70 00000000000000"
	written     = "< 0030 60 0020 01 00000000"
	uploadWhole = "> 0020 50 121c 00 00000000"
	uploadCount = "> 0020 40 121c 00 00000000"
	list        = "> 0080 01 00 0000 0100"
)

// dialogues are written out from the protocol, for a 20-byte mailbox. want is the result, or a part of the error.
var dialogues = []struct {
	name  string
	call  call
	want  string
	lines []string
}{
	{"expedited upload drops unused bytes", read, "3412", []string{upload, "< 0030 4b 0020 01 3412ffff"}},
	{"expedited upload without a size has four bytes", read, "01020304", []string{upload, "< 0030 42 0020 01 01020304"}},
	{"normal upload drops padding", read, "0102", []string{upload, "< 0030 41 0020 01 02000000 01020000"}},
	{"empty value", read, "", []string{upload, "< 0030 41 0020 01 00000000"}},
	{"data in the first response is kept", read, "0102030405060708090a", []string{upload, tenBytes + "01020304", segment0, "< 0030 03 05060708090a ff"}},
	{"first response may have no data", read, "0102030405060708090a", []string{upload, tenBytes, segment0, "< 0030 00 010203040506070809", segment1, "< 0030 1d 0a ffffffffffff"}},
	{"last segment may be empty", read, "0102030405060708090a", []string{upload, tenBytes, segment0, "< 0030 00 0102030405060708090a", segment1, "< 0030 1f ffffffffffffff"}},
	{"wrong toggle is aborted", read, "toggle bit", []string{upload, tenBytes, segment0, "< 0030 10 01020304050607", "> 0020 80 0020 01 00000305"}},
	{"zero-length segment is aborted", read, "empty segment", []string{upload, tenBytes, segment0, "< 0030 00", "> 0020 80 0020 01 10000706"}},
	{"too little data is an error", read, "announced 10 bytes and sent 7", []string{upload, tenBytes, segment0, "< 0030 01 01020304050607"}},
	{"too much data is aborted", read, "sent more", []string{upload, tenBytes + "01020304", segment0, "< 0030 00 01020304050607", "> 0020 80 0020 01 10000706"}},
	{"huge size is aborted", read, "over the limit", []string{upload, "< 0030 41 0020 01 ffffffff", "> 0020 80 0020 01 05000405"}},
	{"abort midway", read, "hardware error", []string{upload, tenBytes, segment0, "< 0020 80 0000 00 00000606"}},
	{"abort comes in words", read, "read 0x2000:01: no such object (SDO abort 0x06020000)", []string{upload, "< 0020 80 0020 01 00000206"}},
	{"abort as a response", read, "no such subindex", []string{upload, "< 0030 80 0020 01 11000906"}},
	{"replies about other entries are passed over", read, "03", []string{upload, "< 0030 4f 0020 02 01000000", "< 0020 80 0120 01 00000206", "< 0010 1023 03 0000000000", "< 0030 4f 0020 01 03000000"}},

	{"expedited download", write("010203"), "done", []string{"> 0020 27 0020 01 01020300", written}},
	{"empty download", write(""), "done", []string{"> 0020 21 0020 01 00000000", written}},
	{"short last segment is padded", write("0102030405060708090a0b0c0d0e0f1011"), "done", []string{
		"> 0020 21 0020 01 11000000 01020304", written,
		"> 0020 00 05060708090a0b0c0d0e0f", "< 0030 20 00000000000000", "> 0020 1b 1011 0000000000", "< 0030 30 00000000000000"}},

	{"array in one transfer", readArray, "[5632]", []string{uploadWhole, "< 0030 53 121c 00 01000016"}},
	{"array from a slave that ignores complete access", readArray, "[5632]", []string{
		uploadWhole, "< 0030 4f 121c 00 01000000", uploadCount, "< 0030 4f 121c 00 01000000", "> 0020 40 121c 01 00000000", "< 0030 4b 121c 01 00160000"}},
	{"array from a slave that is silent on complete access", readArray, "[]", []string{uploadWhole, uploadCount, "< 0030 4f 121c 00 00000000"}},
	{"missing array is not an empty one", readArray, "no such object", []string{uploadWhole, "< 0020 80 121c 00 04000106", uploadCount, "< 0020 80 121c 00 00000206"}},
	{"refused assignment is written entry by entry", writeComplete(0x1C12, "01000016"), "done", []string{
		"> 0020 33 121c 00 01000016", "< 0020 80 121c 00 04000106", "> 0020 2f 121c 00 00000000", "< 0030 60 121c 00 00000000",
		"> 0020 2b 121c 01 00160000", "< 0030 60 121c 01 00000000", "> 0020 2f 121c 00 01000000", "< 0030 60 121c 00 00000000"}},
	{"refused record is written by its entries' sizes", writeComplete(0x2000, "01003412"), "done", []string{
		"> 0020 33 0020 00 01003412", "< 0020 80 0020 00 04000106", upload, "< 0030 4b 0020 01 00000000",
		"> 0020 2b 0020 01 34120000", written, "> 0020 40 0020 00 00000000", "< 0030 4f 0020 00 01000000"}},
	{"record whose sizes do not add up is left alone", writeComplete(0x2000, "01003412"), "does not divide", []string{
		"> 0020 33 0020 00 01003412", "< 0020 80 0020 00 04000106", upload, "< 0030 4f 0020 01 00000000"}},

	{"list in fragments", objects, "[4096 4097 8192]", []string{list, "< 0080 82 00 0100 0100 0010 0110", "< 0080 02 00 0000 0020"}},
	{"list whose fragments repeat its type", objects, "[4096 8192]", []string{list, "< 0080 82 00 0100 0100 0010", "< 0080 02 00 0000 0100 0020"}},
	{"list with a fragment missing is asked for again", objects, "[4096]", []string{list, "< 0080 82 00 0200 0100 0010", "< 0080 02 00 0000 0020", list, "< 0080 02 00 0000 0100 0010"}},
	{"object description", object, "{8192 °C 9 uint16 3}", []string{"> 0080 03 00 0000 0020", "< 0080 04 00 0000 0020 0600 03 09 b043"}},
	{"entry description in fragments", entry, "{8192 1 Gain int32 32 rw r- r-}", []string{"> 0080 05 00 0000 0020 01 00", "< 0080 86 00 0100 0020 01 00 0400 2000", "< 0080 06 00 0000 0f00 4761696e00"}},
	{"variable without a name has its object's", entries, "[{8192 0 Gain int8 8 r- r- r-}]", []string{"> 0080 05 00 0000 0020 00 00", "< 0080 86 00 0100 0020 00 00 0200 0800", "< 0080 06 00 0000 0700"}},
	{"information error", object, "describe 0x2000: no such object", []string{"> 0080 03 00 0000 0020", "< 0080 07 00 0000 00000206"}},
}

func TestDialogues(t *testing.T) {
	for _, d := range dialogues {
		t.Run(d.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				client := coe.NewClient(mailbox.New(dialogue(t, 20, d.lines), mailbox.Options{}), mailbox.CoEOptions{CompleteAccess: true})
				got, err := d.call(t.Context(), client)
				if err == nil && fmt.Sprint(got) != d.want || err != nil && (!strings.Contains(d.want, " ") || !strings.Contains(err.Error(), d.want)) {
					t.Errorf("got %v, %v; want %s", got, err, d.want)
				}
			})
		})
	}
}

func TestLostReplyRestartsAReadButNeverAWrite(t *testing.T) {
	const reply = "< 0030 4f 0020 01 07000000"
	for _, c := range []struct {
		call  call
		want  error
		lines []string
	}{
		{read, nil, []string{upload, reply, upload, reply}},
		{write("07"), coe.ErrReplyLost, []string{"> 0020 2f 0020 01 07000000", written}},
	} {
		synctest.Test(t, func(t *testing.T) {
			slave := dialogue(t, 20, c.lines)
			slave.NoRepeat = true
			slave.Fate = func(n int) mailboxtest.Fate { return map[int]mailboxtest.Fate{3: mailboxtest.LostComing}[n] }
			if _, err := c.call(t.Context(), coe.NewClient(mailbox.New(slave, mailbox.Options{}), mailbox.CoEOptions{})); !errors.Is(err, c.want) {
				t.Errorf("got %v, want %v", err, c.want)
			}
		})
	}
}

func TestSlowWriteCanBeGivenMoreTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		slave := dialogue(t, 20, []string{"> 0020 2f 0020 01 07000000", written})
		slave.Delay = 8 * time.Second
		client := coe.NewClient(mailbox.New(slave, mailbox.Options{}), mailbox.CoEOptions{})
		if err := client.WriteUint(coe.WithTimeout(t.Context(), 10*time.Second), 0x2000, 1, 1, 7); err != nil {
			t.Error(err)
		}
	})
}

func FuzzNoReplyPanicsOrHangsTheClient(f *testing.F) {
	for i, d := range dialogues {
		var replies [][]byte
		for _, line := range d.lines {
			if line[0] == '<' {
				replies = append(replies, unhex(line[1:]))
			}
		}
		f.Add(uint8(i), false, mailboxtest.Join(replies...))
		f.Add(uint8(i), true, mailboxtest.Join(replies...))
	}
	f.Fuzz(func(t *testing.T, which uint8, burst bool, data []byte) {
		synctest.Test(t, func(t *testing.T) {
			slave := &mailboxtest.Slave{Size: 32}
			next := mailboxtest.Reply(mailbox.CoE, mailboxtest.Chunks(data)...)
			slave.Respond = func(request mailbox.Message) []mailbox.Message {
				if burst {
					return slices.Concat(next(request), next(request), next(request))
				}
				return next(request)
			}
			box := mailbox.New(slave, mailbox.Options{Timeout: 20 * time.Millisecond})
			client := coe.NewClient(box, mailbox.CoEOptions{CompleteAccess: true, OnEmergency: func(e any) { _ = e.(coe.Emergency).String() }})
			start := time.Now()
			_, err := dialogues[int(which)%len(dialogues)].call(t.Context(), client)
			if took := time.Since(start); took > time.Second+time.Duration(len(data))*20*time.Millisecond {
				t.Errorf("took %v: %v", took, err)
			}
		})
	})
}
