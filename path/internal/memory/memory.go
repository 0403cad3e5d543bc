// Package memory finds how much memory the process may use.
package memory

import (
	"math"
	"runtime/debug"
	"strconv"
)

// Limit returns the tightest of the requested limit (0 for none), GOMEMLIMIT and the
// system's limits, and a name for it.
func Limit(requested int64) (bytes int64, source string) {
	bytes, source = math.MaxInt64, "the address space"
	if strconv.IntSize == 32 {
		bytes = 2 << 30
	}
	consider := func(limit int64, name string) {
		if limit > 0 && limit < bytes {
			bytes, source = limit, name
		}
	}
	consider(requested, "the memory limit (--max-memory)")
	consider(debug.SetMemoryLimit(-1), "GOMEMLIMIT")
	systemLimits(consider)
	return bytes, source
}
