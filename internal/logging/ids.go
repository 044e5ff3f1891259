package logging

import "github.com/sinew-rt/sinew/systemd"

// The kinds of message, for journalctl MESSAGE_ID=. Users' alerts depend on them, so they never change.
var (
	Started         = systemd.MessageID("57ed74a495ab4df5beec8e7d2f147bf6")
	Ready           = systemd.MessageID("4bdc51c3f1c14535b2934eb95d1dffcd")
	Stopped         = systemd.MessageID("9dcee547e9864fc0b8481e681623c5fe")
	CoreDied        = systemd.MessageID("c1647e8cac74480297b4bf02df349bb4")
	CoreStalled     = systemd.MessageID("ad1f47d989fe4d8aa2cf381d6095bfbe")
	UnitState       = systemd.MessageID("8f0c1d5a6b7e4c3f9a2d4e6f8b1c3d50")
	UnitFailed      = systemd.MessageID("3b9e7a41c2d84f06b5a1e8d7c6f20943")
	BusEvent        = systemd.MessageID("c54d2e9f17a0483bb6e3f5a9d8072c61")
	BlockTrouble    = systemd.MessageID("2a6c3ff4f26e4a63aae0451c21ee35ae")
	NetChanged      = systemd.MessageID("81a69d3b3e8a40a8aa9b96ae5aa9c2d4")
	SetupChanged    = systemd.MessageID("ced3984747db4ca4b6bbb7702cb854f2")
	Reloaded        = systemd.MessageID("e9ddf8415c9f47d09662fad1ce2dceb7")
	ReloadRefused   = systemd.MessageID("5e7feea385ab48c7b7d76746d356f625")
	AccessChanged   = systemd.MessageID("edf4091a851946638692b9a4376900f9")
	FlightRecording = systemd.MessageID("96882d707e344b9ab2d725753d6c5b42")
)
