package tiger

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"testing"
)

func pattern(size int) []byte {
	data := make([]byte, size)
	for i := range data {
		data[i] = byte(i % 251)
	}
	return data
}

func treeOf(t *testing.T, data []byte) Tree {
	t.Helper()
	tree, err := Read(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		t.Fatal(err)
	}
	return tree
}

// The roots are those that `rhash --tth` 1.4.3 gives.
func TestRootsAreRhashs(t *testing.T) {
	for size, want := range map[int]string{
		0:       "LWPNACQDBZRYXW3VHJVCJ64QBZNGHOHHHZWCLNQ",
		1:       "VK54ZIEEVTWNAUI5D5RDFIL37LX2IQNSTAXFKSA",
		54:      "USX2XWSKKF3OWSN5EJGWQEDFH4LMKYQRVNA3WTA",
		55:      "HR6UVXPDZVN56DEVBSBR6ZTPTBSB2N7XVCGR2KQ",
		62:      "WZNGBCZDSAYNF7GAVFKC3MTGYU5XVARPICZY52Q",
		63:      "USYL7BCSMXRK5ZTMKHQAHDTD72PBDCBLZITJQ2Y",
		64:      "YDGR7G2UHZU4K4SI2OHVBZ2DYY3ZSFRBZRMICRY",
		118:     "CXMY4CZH2U4WLL646RKCWVBHYTBVPQXN2DZML2I",
		119:     "MPW5ER6BDIIP5DNNSSFXMEF7N7FBAPQKVATLOXQ",
		127:     "YJ6JWRX74NIKSRYWR2MVUEHF2K2RKUEHDK6MG7I",
		1023:    "VS326NRMMAYDAH2CEFPCOETM7FW5RJIBSR6K6UA",
		1024:    "QPOOKITS2MUF3KGK7BS7SEUIUJ5PZ3CESIFDKDY",
		1025:    "KABC77EGGA7QFIMLBOKU7ZSPE2LP3PUDJ5QVNTA",
		2047:    "T6PKT4YBEKUJ53XS5ATCXHX57ZQMXONCENF5BNI",
		2048:    "GGBYIH5B3CLZHRIKZLCKVUM4XY2HM3IB75UWF2A",
		2049:    "O6BUWQ465PMTARFHOEGNMGDYGTCYBPLDMODI2WQ",
		3072:    "VU6O7TC3BS2GI3DY34M5A4CVMJMM43TBFCXX5DI",
		3073:    "7FBR3YEQGH4WKHDGQPUEE65JM5NXOVWHIG2HCYY",
		131071:  "CBL5SNROXOCJPNHFKRPODUQGKQX3SJLEEZJWHTI",
		131072:  "UJI325FXIBCT2T6SJTBXXGPM4FYJKJ5OU4EKZCY",
		131073:  "K7I4QAIIMCCQE32Q2C6MBDRAG77LXSQ7WQCQRSY",
		262143:  "45YAJIXMNXLB4B66I7C6SXFIHBGVGIWYIJAXFVY",
		262144:  "X57J5VEYTAVQZE5WEPPTRKRXC65D2B76QZKJ7MI",
		262145:  "LKARE4PTZGZKNE5BJUYYUHG46BZVZYPEMIPITYQ",
		393217:  "RZBLWEATWIU7YTOAHCORAFYLQ3VALR6354BVT2Y",
		524288:  "WCUDMSCBPGIU2GL6AWQLADWAUKQXBDZ52Y5WJZA",
		1048575: "52XBEU5AL6OXAOQRHHX3MSFRRFAXZ7LOUYLTXCQ",
		1048577: "BZST4GXAQFBUQTGES4JOGH5DOPXVGL7T73HMHMY",
		3145728: "WAK3ICZ22N64ADTSEG4A5XUODDJ2YVTPC4E35DA",
	} {
		data := pattern(size)
		alone, err := ReadRoot(bytes.NewReader(data), int64(size))
		if got := treeOf(t, data).Root(); got.Digits() != want || alone != got || err != nil {
			t.Errorf("%d bytes: %v in a tree, and %v alone, %v; want %s", size, got, alone, err, want)
		}
	}
}

func TestBlocksAreThoseOfOtherServents(t *testing.T) {
	for size, want := range map[int64]int64{
		0: 1, 256<<10 - 1: 1, 256 << 10: 2, 512<<10 - 1: 2, 512 << 10: 4, 3 << 20: 12, 100_000_000: 382,
		256<<20 - 1: 512, 256 << 20: 1024, 1 << 30: 2048, 1<<30 + 1: 1025, 1 << 40: 2048,
	} {
		if got := Blocks(size, BlockSize(size)); got != want {
			t.Errorf("%d bytes have %d blocks, want %d", size, got, want)
		}
	}
}

func TestAnyWholeLevelMakesATree(t *testing.T) {
	data := pattern(1<<20 + 5000)
	size, want := int64(len(data)), treeOf(t, data)
	for block := SegmentSize; block < 2*len(data); block *= 2 {
		var level []byte
		for piece := range slices.Chunk(data, block) {
			hash := tables().root(piece)
			level = append(level, hash[:]...)
		}
		got, err := NewTree(size, Split(level))
		if err != nil || got.Root() != want.Root() || got.BlockSize() != max(int64(block), want.BlockSize()) {
			t.Errorf("blocks of %d: root %v, blocks of %d, %v", block, got.Root(), got.BlockSize(), err)
		}
	}
	for _, count := range []int{0, 4, 6, 2000} {
		if _, err := NewTree(size, Split(make([]byte, 24*count))); err == nil {
			t.Errorf("%d hashes were taken", count)
		}
	}
}

func TestShortFileIsAnError(t *testing.T) {
	if _, err := Read(bytes.NewReader(pattern(600_000)), 600_001); !errors.Is(err, io.ErrUnexpectedEOF) {
		t.Errorf("got %v", err)
	}
}

func BenchmarkRead(b *testing.B) {
	data := pattern(4 << 20)
	b.SetBytes(int64(len(data)))
	for b.Loop() {
		if _, err := Read(bytes.NewReader(data), int64(len(data))); err != nil {
			b.Fatal(err)
		}
	}
}
