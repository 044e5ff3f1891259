// Package campaign is the fault campaign: random robots, commands and faults, run through the real
// server, core and master against the wire-level simulator on the virtual clock. An observer at the
// drives judges every frame, and shares no code with package safety. docs/campaign.md explains it.
package campaign
