# yaml-language-server: $schema=../../schema/config.schema.json
# For the PostgreSQL script of Chinook 1.4.5 (Luis Rocha, github.com/lerocha/chinook-database).
typograph:
  strict: true
  schemaFiles: [schema.graphql]
  sorting: { comparator: locale }

  tableMapping:
    artist: artist
    artists: artist
    album: album
    genres: genre
    playlist: playlist
    playlists: playlist
    track: track
    tracksConnection: track
    employees: employee

  relations:
    Artist:
      albums: { targetType: Album, storageType: foreignKey, foreignKeyField: artist_id }
    Album:
      artist: { targetType: Artist, sourceField: artist_id }
      tracks: { targetType: Track, storageType: foreignKey, foreignKeyField: album_id }
    Track:
      album: { targetType: Album, sourceField: album_id }
      genre: { targetType: Genre, sourceField: genre_id }
    Playlist:
      tracks:
        targetType: Track
        storageType: mmTable
        mmTable: playlist_track
        mmSourceField: playlist_id
        mmTargetField: track_id
    Employee:
      manager: { targetType: Employee, sourceField: reports_to }
      reports: { targetType: Employee, storageType: foreignKey, foreignKeyField: reports_to }
