// Package domains runs a net of blocks that exchange signals in clock domains.
//
// A block is a struct with tagged fields and a Cycle method, made known with
// [Register]. A [Spec] says which blocks exist, in which domain each runs and
// which signals join them. The net has two halves, built from the same Spec
// over the same shared memory: a [Core], which runs the blocks and never
// allocates while it does, and a [Server], which verifies, changes and observes
// the net from ordinary Go.
//
// The field tags are:
//
//	port:"name[,optional][,noinherit][,const]"   on In[T], Out[T] or a slice of either
//	param:"name[,required][,init]"               on float64, int, int64, bool, string, time.Duration or []float64
//	resource:"name[,optional]"                   on a field of any type
//	size:"n"                                     on a vector port or a []float64 parameter
//	default, unit, min, above, max, enum, doc    as their names say
//
// docs/blocks.md explains them.
package domains
