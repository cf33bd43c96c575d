name: napari-sdd
display_name: SDD brain maps
categories: [Visualization, IO]
contributions:
  commands:
    - id: napari-sdd.flat_map
      title: Make a flat map of an atlas and its network
      python_name: napari_sdd.viewer.flatmap.dock:MapDock
    - id: napari-sdd.space
      title: Embed a network or a series of networks
      python_name: napari_sdd.viewer.space.dock:SpaceDock
    - id: napari-sdd.groups
      title: Compare groups of subjects
      python_name: napari_sdd.viewer.groups.dock:GroupsDock
    - id: napari-sdd.neurites
      title: Draw neurites and their synapses as subway maps
      python_name: napari_sdd.viewer.neurites.dock:NeuritesDock
    - id: napari-sdd.read_skeletons
      title: Open SWC skeletons as subway maps
      python_name: napari_sdd.viewer.hooks:get_skeleton_reader
    - id: napari-sdd.read
      title: Open an atlas, a region table, a network or a saved map
      python_name: napari_sdd.viewer.hooks:get_reader
    - id: napari-sdd.write_map
      title: Save a flat map
      python_name: napari_sdd.viewer.hooks:write_layers
    - id: napari-sdd.desikan_killiany
      title: Open the Desikan-Killiany atlas
      python_name: napari_sdd.viewer.hooks:desikan_killiany
    - id: napari-sdd.allen_mouse
      title: Download and open the Allen mouse atlas
      python_name: napari_sdd.viewer.hooks:allen_mouse
  widgets:
    - command: napari-sdd.flat_map
      display_name: Flat map
    - command: napari-sdd.space
      display_name: Connectivity space
    - command: napari-sdd.groups
      display_name: Group comparison
    - command: napari-sdd.neurites
      display_name: Neurites
  readers:
    - command: napari-sdd.read
      accepts_directories: true
      filename_patterns:
        ["*.nrrd", "*.nhdr", "*.nii", "*.nii.gz", "*.hdr", "*.img", "*.mgz", "*.mgh", "*.tif", "*.tiff",
         "*.npy", "*.npy.gz", "*.npz", "*.zarr", "*.json", "*.csv", "*.tsv", "*.stats", "*.table", "*.txt", "*.label", "*.lut",
         "*.ctab", "*.xml", "*.obo", "*.node", "*.xlsx", "*.mat", "*.edge", "*.graphml",
         "*.annot", "*.gii", "*.gii.gz", "*.thickness"]
    - command: napari-sdd.read_skeletons
      accepts_directories: false
      filename_patterns: ["*.swc", "*.swc.gz"]
  writers:
    - command: napari-sdd.write_map
      display_name: Flat map
      # A whole map. For some of its layers, the dock offers the writer while they are selected.
      layer_types: ["image+", "labels*", "points+", "shapes+", "surface*"]
      filename_extensions: [".json"]
  sample_data:
    - command: napari-sdd.desikan_killiany
      key: desikan-killiany
      display_name: Desikan-Killiany human atlas
    - command: napari-sdd.allen_mouse
      key: allen-mouse
      display_name: Allen mouse atlas, 50 µm (download)
