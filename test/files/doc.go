// Package files guards what users have stored, and the limits of the readers.
//
// Each folder of testdata has files of one format version, and beside them what they mean. They must load
// and mean the same in every later Sinew. After a release, never edit them: a failure there is a break for
// users. New keys get new files.
package files
