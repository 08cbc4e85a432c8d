// A storage system in miniature, on `tiger serve` and Go's standard library alone. Its disks are a
// map in memory, and a chunk is only a name. Give it the URL of a server with an empty cluster:
//
//	go run ops/examples/go/main.go http://127.0.0.1:9479
package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"log"
	"net/http"
	"os"
	"time"
)

type Stripe struct {
	ID               int64
	Scheme           string
	Disks            []string
	ChunkGenerations []int64 `json:"chunk_generations"`
}

type Move struct {
	ID, Generation int64
	Positions      []int
	StripeIDs      []int64  `json:"stripe_ids"`
	NewDisks       []string `json:"new_disks"`
}

// A chunk with such a name never overwrites a live one.
type Chunk struct {
	Disk               string
	Stripe, Generation int64
	Position           int
}

type Object = map[string]any

var client = http.Client{Timeout: 2 * time.Minute}

// call sends a request, again while the server or its database is away, and returns the code of
// a refusal that it was told to expect.
func call(method, path string, request, answer any, expected ...string) string {
	var body []byte
	if request != nil {
		body, _ = json.Marshal(request)
	}
	for tries := 1; ; tries++ {
		sent, err := http.NewRequest(method, os.Args[1]+path, bytes.NewReader(body))
		check(err)
		sent.Header.Set("Content-Type", "application/json")
		if token := os.Getenv("TIGER_TOKEN"); token != "" {
			sent.Header.Set("Authorization", "Bearer "+token)
		}
		got, err := client.Do(sent)
		if tries < 30 && (err != nil || got.StatusCode == http.StatusServiceUnavailable) {
			if err == nil {
				got.Body.Close()
			}
			time.Sleep(time.Second)
			continue
		}
		check(err)
		defer got.Body.Close()
		if got.StatusCode == http.StatusOK {
			check(json.NewDecoder(got.Body).Decode(&answer))
			return ""
		}
		var refusal struct{ Code, Message string }
		check(json.NewDecoder(got.Body).Decode(&refusal))
		if len(expected) == 0 || refusal.Code != expected[0] {
			log.Fatalf("%s %s: %s: %s", method, path, refusal.Code, refusal.Message)
		}
		return refusal.Code
	}
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func (stripe Stripe) chunks() map[Chunk]bool {
	chunks := map[Chunk]bool{}
	for position, disk := range stripe.Disks {
		chunks[Chunk{disk, stripe.ID, stripe.ChunkGenerations[position], position}] = true
	}
	return chunks
}

func locate(id int64) (stripe Stripe) {
	call("GET", fmt.Sprint("/v1/stripes/", id), nil, &stripe)
	return
}

// carryOut writes the new chunks, commits, and only then deletes the chunks that were replaced.
func carryOut(move Move, stored map[Chunk]bool) {
	var before []Stripe
	for _, id := range move.StripeIDs {
		before = append(before, locate(id))
		for _, position := range move.Positions {
			stored[Chunk{move.NewDisks[position], id, move.Generation, position}] = true
		}
	}
	call("POST", fmt.Sprint("/v1/moves/", move.ID, "/commit"), Object{}, nil, "stale_move")
	for _, old := range before {
		live := locate(old.ID).chunks()
		for chunk := range old.chunks() {
			if !live[chunk] {
				delete(stored, chunk)
			}
		}
	}
}

func main() {
	if len(os.Args) != 2 {
		log.Fatal("give the server's URL, such as http://127.0.0.1:9479")
	}
	var disks []Object
	for i := 0; i < 48; i++ {
		disks = append(disks, Object{"serial": fmt.Sprint("d", i), "host": fmt.Sprint("h", i/4),
			"model": "A", "capacity_bytes": int64(4e12), "afr": 0.02})
	}
	call("POST", "/v1/disks", Object{"disks": disks}, nil)

	stored, stripes := map[Chunk]bool{}, make([]Stripe, 100)
	for i := range stripes {
		request := Object{"size_bytes": 64 << 20, "key": fmt.Sprint("object-", i)}
		call("POST", "/v1/stripes", request, &stripes[i])
		for chunk := range stripes[i].chunks() {
			stored[chunk] = true
		}
	}
	fmt.Println("stored", len(stripes), "stripes as", stripes[0].Scheme)

	failed := stripes[0].Disks[0]
	call("POST", "/v1/disks/fail", Object{"serials": []string{failed}}, nil)
	for {
		var claimed struct{ Move *Move }
		var planned struct{ Moves []Move }
		if call("POST", "/v1/moves/claim", Object{"worker": "go"}, &claimed); claimed.Move != nil {
			carryOut(*claimed.Move, stored)
		} else if call("POST", "/v1/plan", Object{}, &planned); len(planned.Moves) == 0 {
			break
		}
	}

	var changes struct {
		StripeIDs []int64 `json:"stripe_ids"`
	}
	call("GET", "/v1/changes?since=0", nil, &changes)
	for _, stripe := range stripes {
		for chunk := range locate(stripe.ID).chunks() {
			if !stored[chunk] || chunk.Disk == failed {
				log.Fatalf("chunk %v is missing", chunk)
			}
			delete(stored, chunk)
		}
	}
	fmt.Println("moved", len(changes.StripeIDs), "stripes off", failed, "and left", len(stored), "chunks behind")
}
