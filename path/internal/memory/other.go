//go:build !linux && !darwin && !windows

package memory

func systemLimits(consider func(int64, string)) {
	consider(4<<30, "the 4 GB assumed on this system")
}
