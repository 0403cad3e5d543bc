package route

import "testing"

func TestReserve(t *testing.T) {
	var limit int64
	plan := func(bytes int64, _ string) (int64, bool) { limit = bytes; return bytes, false }
	release, err := Solver{MaxMemory: 1 << 20}.Reserve(0, plan)
	if err != nil || limit != 1<<20 {
		t.Fatalf("the limit is %d, with error %v", limit, err)
	}
	release()
	if _, err := (Solver{Threads: -1}).Reserve(0, plan); err == nil {
		t.Error("a negative number of threads passed")
	}
}
