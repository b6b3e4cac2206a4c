name: napari-pde-denoise
display_name: PDE Denoise
