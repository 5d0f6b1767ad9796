"""ERA5 from the public ARCO store, or any Zarr store on a web server, through the CF reader."""
