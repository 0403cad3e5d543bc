// Command server loads a model and predicts one row at a time, as a service would. The peers command runs it.
//
//	server predict LIBRARY TABLE MODEL...    prints the predictions, as CSV
//	server time LIBRARY TABLE MODEL...       prints the seconds of a load and of a row
//
// Without leaves.go it builds against any kere since the first release.
package main

import (
	"encoding/csv"
	"fmt"
	"log"
	"os"
	"runtime"
	"slices"
	"strings"
	"time"
)

// A predictor is a loaded model.
type predictor interface {
	Outputs() []string
	PredictRow(dst, x []float64) error
	// encoder returns what makes a row of a table's cells. It is not timed.
	encoder(header []string) func(cells []string) ([]float64, error)
}

var loaders = map[string]func(files []string) (predictor, error){"kere": loadKere}

// span is how long each of the two timings lasts.
const span = 150 * time.Millisecond

func main() {
	log.SetFlags(0)
	if len(os.Args) < 5 || !slices.Contains([]string{"predict", "time"}, os.Args[1]) || loaders[os.Args[2]] == nil {
		log.Fatal("usage: server predict|time kere|leaves TABLE MODEL...")
	}
	load := func() predictor { return must(loaders[os.Args[2]](os.Args[4:])) }
	p, table := load(), must(csv.NewReader(must(os.Open(os.Args[3]))).ReadAll())
	if len(table) < 2 {
		log.Fatalf("%s has no rows", os.Args[3])
	}
	encode, dst := p.encoder(table[0]), make([]float64, len(p.Outputs()))
	var rows [][]float64
	for _, cells := range table[1:] {
		rows = append(rows, must(encode(cells)))
	}
	predict := func(i int) { must(dst, p.PredictRow(dst, rows[i%len(rows)])) }
	if os.Args[1] == "time" {
		fmt.Println(secondsEach(1, func(int) { load() }), secondsEach(32, predict))
		return
	}
	fmt.Println(strings.Join(p.Outputs(), ","))
	for i := range rows {
		predict(i)
		fmt.Println(strings.ReplaceAll(strings.Trim(fmt.Sprint(dst), "[]"), " ", ","))
	}
}

// secondsEach returns the median time of call(0), call(1), …, and reads the clock once a batch.
func secondsEach(batch int, call func(i int)) float64 {
	runtime.GC()
	var times []float64
	for begin := time.Now(); len(times) < 3 || time.Since(begin) < span; {
		start := time.Now()
		for i := range batch {
			call(len(times)*batch + i)
		}
		times = append(times, time.Since(start).Seconds()/float64(batch))
	}
	slices.Sort(times)
	return times[len(times)/2]
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}
