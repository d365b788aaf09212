# The layout of Mash's .msh files. Only ordinals and types matter on the wire. Text is declared as
# Data, which is laid out alike, because Mash does not keep its names in UTF-8.
@0xb7e5c2f19a4d8063;

struct SketchFile {
  k @0 :UInt32;
  windowSize @1 :UInt32;
  num @2 :UInt32;
  wholeFiles @3 :Bool;
  usualSeedSketches @4 :Sketches;
  loci @5 :Loci;
  errorRate @6 :Float32;
  forwardOnly @7 :Bool;
  alphabet @8 :Data;
  keepsCase @9 :Bool;
  seed @10 :UInt32 = 42;
  otherSeedSketches @11 :Sketches;
}

struct Sketches {
  items @0 :List(Sketch);
}

struct Sketch {
  sequence @0 :Data;
  quality @1 :Data;
  shortLength @2 :UInt32;
  name @3 :Data;
  comment @4 :Data;
  narrowHashes @5 :List(UInt32);
  wideHashes @6 :List(UInt64);
  length @7 :UInt64;
  counts @8 :List(UInt32);
  countsInHashOrder @9 :Bool;
}

struct Loci {
  items @0 :AnyPointer;
}
