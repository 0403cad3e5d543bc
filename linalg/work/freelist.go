package work

import "sync"

// A FreeList recycles workspaces. Unlike a sync.Pool it survives garbage collections,
// so that a solver's iterations never allocate.
type FreeList[T any] struct {
	mu    sync.Mutex
	items []*T
}

// Get returns a workspace that was put back, or a zero one.
func (f *FreeList[T]) Get() *T {
	f.mu.Lock()
	defer f.mu.Unlock()
	if len(f.items) == 0 {
		return new(T)
	}
	item := f.items[len(f.items)-1]
	f.items = f.items[:len(f.items)-1]
	return item
}

// Put keeps a workspace for reuse.
func (f *FreeList[T]) Put(item *T) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if len(f.items) < 256 {
		f.items = append(f.items, item)
	}
}
