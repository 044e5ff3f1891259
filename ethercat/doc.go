// Package ethercat is an EtherCAT master in two halves.
//
// The [Exchange] is the cyclic half: once a period it sends the process data and collects the replies. It never
// allocates, locks or waits without a bound, so it can run on a real-time thread. The [Master] is the blocking
// half: it finds the slaves, brings them to OP, supervises and recovers them, and serves SDO, FoE and EEPROM
// requests. It reaches the wire through two [Queue]s to the Exchange, which may be in another process, or for
// tools straight through a [Link].
//
// Every slave has a datagram of its own in the process frames. A wrong working counter therefore names its slave
// in the same cycle, and the other slaves' data stays valid.
package ethercat
