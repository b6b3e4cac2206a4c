name: napari-pde-denoise
display_name: PDE Denoise
categories: [Image Processing, Measurement]
contributions:
  commands:
    - id: napari-pde-denoise.auto
      title: Auto denoise
      python_name: napari_pde_denoise.widgets.denoise.auto:AutoWidget
    - id: napari-pde-denoise.linear
      title: Linear filters
      python_name: napari_pde_denoise.widgets.denoise.families:LinearWidget
    - id: napari-pde-denoise.diffusion
      title: Heat and Perona-Malik
      python_name: napari_pde_denoise.widgets.denoise.families:DiffusionWidget
    - id: napari-pde-denoise.total_variation
      title: Total variation
      python_name: napari_pde_denoise.widgets.denoise.families:TotalVariationWidget
    - id: napari-pde-denoise.impulse
      title: Impulse noise
      python_name: napari_pde_denoise.widgets.denoise.families:ImpulseWidget
    - id: napari-pde-denoise.speckle_curvature
      title: Speckle, curvature and fourth order
      python_name: napari_pde_denoise.widgets.denoise.families:SpeckleCurvatureWidget
    - id: napari-pde-denoise.wavelet_non_local
      title: Wavelet, bilateral and non-local means
      python_name: napari_pde_denoise.widgets.denoise.families:WaveletNonLocalWidget
    - id: napari-pde-denoise.batch
      title: Batch
      python_name: napari_pde_denoise.widgets.batch:BatchWidget
    - id: napari-pde-denoise.check
      title: Check
      python_name: napari_pde_denoise.widgets.check:CheckWidget
    - id: napari-pde-denoise.metrics
      title: Metrics
      python_name: napari_pde_denoise.widgets.metrics:MetricsWidget
    - id: napari-pde-denoise.experiments
      title: Experiments
      python_name: napari_pde_denoise.widgets.experiments:ExperimentsWidget
    - id: napari-pde-denoise.read_nifti
      title: Read NIfTI
      python_name: napari_pde_denoise.widgets.readers:nifti_reader
    - id: napari-pde-denoise.read_dicom
      title: Read DICOM
      python_name: napari_pde_denoise.widgets.readers:dicom_reader
    - id: napari-pde-denoise.read_tiff
      title: Read TIFF and OME-TIFF
      python_name: napari_pde_denoise.widgets.readers:tiff_reader
    - id: napari-pde-denoise.read_folder
      title: Read OME-Zarr, or a folder of DICOM files
      python_name: napari_pde_denoise.widgets.readers:folder_reader
    - id: napari-pde-denoise.read_microscope
      title: Read ND2, LIF, CZI, MRC and NRRD
      python_name: napari_pde_denoise.widgets.readers:microscope_reader
    - id: napari-pde-denoise.write
      title: Save with calibration and recipe
      python_name: napari_pde_denoise.widgets.saving.writer:write_layers
    - id: napari-pde-denoise.sample_cells
      title: Cells (shot noise, 16-bit)
      python_name: napari_pde_denoise.widgets.samples:cells
    - id: napari-pde-denoise.sample_nuclei
      title: Nuclei (shot noise, 16-bit, 3-D)
      python_name: napari_pde_denoise.widgets.samples:nuclei
    - id: napari-pde-denoise.sample_time_lapse
      title: Time-lapse (shot noise, 16-bit)
      python_name: napari_pde_denoise.widgets.samples:time_lapse
    - id: napari-pde-denoise.sample_camera
      title: Camera (Gaussian noise)
      python_name: napari_pde_denoise.widgets.samples:camera
    - id: napari-pde-denoise.sample_histology
      title: Histology (Gaussian noise, RGB)
      python_name: napari_pde_denoise.widgets.samples:histology
    - id: napari-pde-denoise.sample_salt_and_pepper
      title: Camera (salt and pepper)
      python_name: napari_pde_denoise.widgets.samples:salt_and_pepper
    - id: napari-pde-denoise.sample_random_impulses
      title: Cell (random impulses)
      python_name: napari_pde_denoise.widgets.samples:random_impulses
    - id: napari-pde-denoise.sample_ultrasound
      title: Ultrasound (four-look speckle)
      python_name: napari_pde_denoise.widgets.samples:ultrasound
    - id: napari-pde-denoise.sample_uniform_speckle
      title: Coins (uniform speckle)
      python_name: napari_pde_denoise.widgets.samples:uniform_speckle
  widgets:
    - command: napari-pde-denoise.auto
      display_name: Auto denoise
    - command: napari-pde-denoise.linear
      display_name: Linear filters
    - command: napari-pde-denoise.diffusion
      display_name: Heat and Perona-Malik
    - command: napari-pde-denoise.total_variation
      display_name: Total variation
    - command: napari-pde-denoise.impulse
      display_name: Impulse noise
    - command: napari-pde-denoise.speckle_curvature
      display_name: Speckle, curvature and fourth order
    - command: napari-pde-denoise.wavelet_non_local
      display_name: Wavelet, bilateral and non-local means
    - command: napari-pde-denoise.batch
      display_name: Batch
    - command: napari-pde-denoise.check
      display_name: Check
    - command: napari-pde-denoise.metrics
      display_name: Metrics
    - command: napari-pde-denoise.experiments
      display_name: Experiments
  menus:
    napari/layers/filter:
      - command: napari-pde-denoise.auto
      - command: napari-pde-denoise.linear
      - command: napari-pde-denoise.diffusion
      - command: napari-pde-denoise.total_variation
      - command: napari-pde-denoise.impulse
      - command: napari-pde-denoise.speckle_curvature
      - command: napari-pde-denoise.wavelet_non_local
      - command: napari-pde-denoise.batch
    napari/layers/measure:
      - command: napari-pde-denoise.check
      - command: napari-pde-denoise.metrics
      - command: napari-pde-denoise.experiments
  readers:
    - command: napari-pde-denoise.read_nifti
      filename_patterns: ["*.nii", "*.nii.gz", "*.hdr", "*.img", "*.hdr.gz", "*.img.gz"]
    - command: napari-pde-denoise.read_dicom
      filename_patterns: ["*.dcm", "*.dicom", "*.ima"]
    - command: napari-pde-denoise.read_tiff
      filename_patterns: ["*.tif", "*.tiff", "*.btf", "*.tf2", "*.tf8", "*.lsm", "*.stk"]
    - command: napari-pde-denoise.read_folder
      filename_patterns: []
      accepts_directories: true
    - command: napari-pde-denoise.read_microscope
      filename_patterns: [
        "*.nd2", "*.lif", "*.czi", "*.dv", "*.r3d", "*.oib", "*.oir", "*.vsi", "*.ims", "*.zvi",
        "*.mrc", "*.mrcs", "*.map", "*.ccp4", "*.rec", "*.st", "*.ali", "*.mrc.gz", "*.map.gz",
        "*.nrrd", "*.nhdr",
      ]
  writers:
    - command: napari-pde-denoise.write
      display_name: with calibration and recipe
      # npe2 prefers the writer that names fewer layer types, and breaks ties by the order of
      # discovery. A second type leaves a plain .tif or .png to napari unless ours is asked for.
      layer_types: ["image+", "surface?"]
      filename_extensions: [
        ".tif", ".tiff", ".btf", ".ome.tif", ".ome.tiff", ".ome.btf", ".png", ".nii", ".nii.gz",
        ".npy", ".zarr", ".ome.zarr", ".dcm", ".dicom",
      ]
  sample_data:
    - command: napari-pde-denoise.sample_cells
      key: cells
      display_name: Cells (shot noise, 16-bit)
    - command: napari-pde-denoise.sample_nuclei
      key: nuclei
      display_name: Nuclei (shot noise, 16-bit, 3-D)
    - command: napari-pde-denoise.sample_time_lapse
      key: time_lapse
      display_name: Time-lapse (shot noise, 16-bit)
    - command: napari-pde-denoise.sample_camera
      key: camera
      display_name: Camera (Gaussian noise)
    - command: napari-pde-denoise.sample_histology
      key: histology
      display_name: Histology (Gaussian noise, RGB)
    - command: napari-pde-denoise.sample_salt_and_pepper
      key: salt_and_pepper
      display_name: Camera (salt and pepper)
    - command: napari-pde-denoise.sample_random_impulses
      key: random_impulses
      display_name: Cell (random impulses)
    - command: napari-pde-denoise.sample_ultrasound
      key: ultrasound
      display_name: Ultrasound (four-look speckle)
    - command: napari-pde-denoise.sample_uniform_speckle
      key: uniform_speckle
      display_name: Coins (uniform speckle)
