package logging

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"
)

const keptMessages = 200

// Message is one that was logged. Its text is valid UTF-8, and not escaped.
type Message struct {
	Time                   time.Time
	Level, Component, Text string
}

type recent struct {
	mu       sync.Mutex
	messages []Message
}

func (r *recent) add(m Message) {
	m.Text = strings.ToValidUTF8(fmt.Sprintf("%.1000s", m.Text), "?")
	r.mu.Lock()
	defer r.mu.Unlock()
	r.messages = append(r.messages[max(0, len(r.messages)+1-keptMessages):], m)
}

// Recent returns the latest messages of level info and above, oldest first, whatever the levels are.
func (l *Log) Recent() []Message {
	l.recent.mu.Lock()
	defer l.recent.mu.Unlock()
	return slices.Clone(l.recent.messages)
}
