name: ringwave
display_name: ringwave
contributions:
  commands:
    - id: ringwave.read
      title: Reconstruct a photoacoustic scan
      python_name: ringwave._apps.viewer.reader:reader_for
  readers:
    - command: ringwave.read
      filename_patterns: ["*.hdf5", "*.h5", "*.msot"]
      accepts_directories: true
