//go:build !linux && !darwin && !windows

package memory

func (r *Room) limitBySystem(h heap) {
	r.limit(4<<30-h.used, "the 4 GB assumed on this system")
}
