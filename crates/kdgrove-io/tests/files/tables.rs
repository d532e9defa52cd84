//! Delimited text and JSON.

use kdgrove_io::{AngleUnit, Error, Format, Frame, Place, ReadOptions};

use crate::{assert_refused, gzip, open, points, rows, rows_of};

#[test]
fn marks_blank_lines_and_signs_do_not_matter() {
    assert_eq!(rows("\u{feff}1,2\r\n\r\n+3e0,-.5"), [[1.0, 2.0], [3.0, -0.5]]);
}

#[test]
fn a_short_or_long_line_is_named() {
    assert_refused("1,2\n3\n4,5\n", "line 2: found 1 field");
    assert_refused("1,2\n3\n", "line 2: found 1 field");
    assert_refused("x,y\n1,2\n3,4,5\n6,7\n", "line 3: found 3 fields");
    assert_refused("1,oops\n3,4\n5,6\n", "line 1: column 1: \"oops\" is not a number");
}

#[test]
fn numbers_keep_every_digit() {
    assert_eq!(rows("1e999,0.30000000000000004"), [[f64::INFINITY, 0.1 + 0.2]]);
    assert_eq!(rows("9007199254740992,1e20"), [[2_f64.powi(53), 1e20]]);
    assert_refused("1,2\n-9007199254740993,2", "line 2: column 0: the integer");
}

#[test]
fn every_way_of_saving_gives_the_clean_result() {
    let clean = "x,y\n1234.5,-2\n3,0.25\n";
    let utf16 =
        |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
    let texts = [
        "id,x,y\n,-,-\n1,1234.5,-2\n2,3,0.25",
        "x\ty\n1 234,5\t-2\n3\t0,25",
        "X;Y\n1234,5;-2\n3;0,25",
        "x;y\n1.234,5;−2\n3;0,25",
        "x,y\n\"1,234.5\",-2\n3,0.25",
        "sep=|\nx|y\n1234.5|-2\n3|0.25",
        "x\ty\r1234.5\t-2\r3\t0.25\r",
        "  1234,5   -2 \n\t3 0,25\n",
        "1.2345D+03 -2\n3 .25 # last\n",
        "Survey 2024\n\nx y\n1234.5 -2\n3 0.25",
        "Survey,,\n,,\nid,y (m),x (m)\n,m,m\n1,-2,1234.5\n,,\n2,0.25,3\n",
        "name,x,y\n(text),,\na,1234.5,-2\n#2,3,0.25\n",
        "# by \"someone\n# y x\n-2 1234.5\n// more\n0.25 3",
        "2\n1234.5 -2\n3 0.25",
        ",0,1\n0,1234.5,-2\n1,3,0.25",
        "\"a\" \"b\"\n\"1\" 1234.5 -2\n\"2\" 3 0.25",
        "note,x,y,\n\"a,\"\"b\"\"\n1,2,3\",1234.5,-2,\n5\" nail, 3, 0.25,",
        "[[1234.5, -2],\n [3, 2.5e-1]]",
        "[{\"n\": \"]\\\"\", \"x\": 1234.5, \"y\": -2}, {\"y\": 0.25, \"x\": 3}]",
    ];
    let encoded = [
        gzip(clean.as_bytes()),
        utf16(&format!("\u{feff}{clean}"), u16::to_be_bytes),
        utf16(clean, u16::to_le_bytes),
        b"St\xe4tte;x;y\nK\xf6ln;1\xa0234,5;-2\nUlm;3;0,25".to_vec(),
    ];
    for file in texts.map(|text| text.as_bytes().to_vec()).into_iter().chain(encoded) {
        let found =
            points(&ReadOptions::new(), &file).map(rows_of).map_err(|error| error.to_string());
        assert_eq!(
            found,
            Ok(vec![vec![1234.5, -2.0], vec![3.0, 0.25]]),
            "{}",
            String::from_utf8_lossy(&file)
        );
    }
}

#[test]
fn blanks_are_told_apart_as_separators_and_within_values() {
    assert_eq!(rows("1,5 2,5\n3,5 456,5"), [[1.5, 2.5], [3.5, 456.5]]);
    assert_eq!(rows("ra\tdec\n01 30 00\t+10 30 00"), [[22.5, 10.5]]);
    assert_eq!(rows("x,y,note\n1,2,bays 3 4 5 6 7"), [[1.0, 2.0]]);
}

#[test]
fn missing_values_are_rows_of_nan() {
    for file in
        ["x,y\n,1\nNA,2\n#N/A,3\n\\N,4\n5,5", "[[\"n/a\",1],[null,2],[NaN,3],[null,4],[5,5]]"]
    {
        let missing: Vec<_> = rows(file).iter().map(|row| (row[0].is_nan(), row[1])).collect();
        assert_eq!(missing, [(true, 1.0), (true, 2.0), (true, 3.0), (true, 4.0), (false, 5.0)]);
    }
}

#[test]
fn an_ambiguous_file_names_the_option_that_settles_it() {
    let new = ReadOptions::new;
    let cases: [(&[u8], _, _, _, [f64; 2]); 6] = [
        (b"1,234\t5\n", new(), "--decimal", new().decimal('.'), [1234.0, 5.0]),
        (b"1,234\t5\n", new(), "--decimal", new().decimal(','), [1.234, 5.0]),
        (b"a_x,a_y,b_x,b_y\n1,2,3,4", new(), "--columns", new().columns(["B_X", "3"]), [3.0, 4.0]),
        (
            b"01:30:00,-00:30:00",
            new().columns(["0", "1"]),
            "--angle-unit",
            new().columns(["0", "1"]).angle_unit(AngleUnit::Hours),
            [22.5, -0.5],
        ),
        (
            b"n,x,y\nK\xf6ln,1,2",
            new().id_column("n"),
            "--encoding",
            new().id_column("n").encoding("latin-1"),
            [1.0, 2.0],
        ),
        (b"0,1\n.1,.2\n.1,.2\n.1,.2\n.1,.2", new(), "--header", new().header(true), [0.1, 0.2]),
    ];
    for (file, open_ended, flag, settled, first_row) in cases {
        let error = points(&open_ended, file).unwrap_err();
        assert!(
            matches!(error, Error::Ambiguous { option, .. } if option.starts_with(flag)),
            "{error}"
        );
        assert_eq!(rows_of(points(&settled, file).unwrap())[0], first_row);
    }
}

#[test]
fn usual_names_are_found_and_reported() {
    let cases = [
        ("id,Z,Y,X,red\n1,2,3,4,5", "X, Y, Z", Frame::Cartesian),
        ("zip,LNG,Lat\n1,2,3", "Lat, LNG", Frame::Earth),
        ("source_ra,source_dec,z\n1,2,3", "source_ra, source_dec", Frame::Sky),
        ("row_id,mass,length,label\n1,2,3,4", "mass, length", Frame::Cartesian),
    ];
    for (file, columns, frame) in cases {
        let reader = open(&ReadOptions::new(), file).unwrap();
        assert_eq!((reader.columns().join(", ").as_str(), reader.frame()), (columns, frame));
        assert!(reader.notes()[0].contains(columns));
    }
    let unnamed = open(&ReadOptions::new(), "7,0.5,0.5\n8,1.5,2.5").unwrap();
    assert!(unnamed.notes()[0].contains("whole numbers in column 0"));
}

#[test]
fn sexagesimal_angles_become_degrees() {
    let file = "RA,Dec\n01:30:00,-00:30:00\n01 30 00,-00 30 00\n1h30m0s,-0°30'0\"\n22.5,0°30'S";
    assert_eq!(rows(file), [[22.5, -0.5]; 4]);
    assert_refused("ra,dec\n01:75:00,00:00:00", "line 2: column ra");
}

#[test]
fn count_lines_are_checked() {
    assert_eq!(rows("1\n1 2 3\n2\n4 5 6\n7 8 9").len(), 3);
    assert_refused("3\n1 2 3\n4 5 6", "after 2 of the 3 points");
    assert_refused("1 3\n1 2 3\n4 5 6", "line 1: 1 points are declared, but 2 follow");
    assert_eq!(rows(format!("20 2\n{}", "5 6\n".repeat(20))).len(), 20);
    assert_eq!(rows(format!("20 2\n{}", "5 6\n".repeat(21))).len(), 22);
}

#[test]
fn a_row_of_totals_is_no_point() {
    assert_refused("name,x,y\na,1,2\nb,3,4\nTotal,4,6\n", "line 4: this row is the total");
    assert_eq!(rows("name,x,y\nShell,1,2\nEsso,3,4\nTotal,5,6\n").len(), 3);
}

#[test]
fn rows_keys_and_lines_agree_across_chunks_and_threads() {
    let count = 60_000;
    let row = |row: usize| {
        format!("\"00{row}\n,\",{row}.5,-{row}\n{}", if row % 7 == 6 { "\n" } else { "" })
    };
    let file: String = ["key,x,y\n".into()].into_iter().chain((0..count).map(row)).collect();
    let line = |row: usize| Place::Line((2 + 2 * row + row / 7) as u64);
    let options = ReadOptions::new().id_column("key");
    for threads in [1, 3] {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let all = pool.install(|| points(&options, &file)).unwrap();
        assert!((0..count).all(|row| all.place(row) == line(row)));
        assert!(all.keys().unwrap().iter().eq((0..count).map(|row| format!("00{row}\n,"))));
        assert!(
            rows_of(all).into_iter().eq((0..count).map(|row| [row as f64 + 0.5, -(row as f64)]))
        );
    }
    let chunks: Vec<_> = open(&options, &file).unwrap().map(Result::unwrap).collect();
    assert!(
        chunks.len() > 1
            && chunks.iter().all(|chunk| chunk.place(0) == line(chunk.first_row() as usize))
    );
    assert_refused(file + "k,1,two", &format!("{}: column y", line(count)));
}

#[test]
fn errors_tell_bad_calls_from_bad_data_and_from_the_system() {
    let new = ReadOptions::new;
    for options in
        [new().columns(["w"]), new().id_column("9"), new().delimiter('7'), new().encoding("runes")]
    {
        assert!(matches!(points(&options, "x,y\n1,2"), Err(Error::Call { .. })));
    }
    assert!(matches!(points(&new().format(Format::Npy), "x,y\n1,2"), Err(Error::Data { .. })));
    assert!(matches!(kdgrove_io::read("no/such/file.csv"), Err(Error::Io { .. })));
}

#[test]
fn a_header_alone_is_an_empty_table() {
    let empty = points(&ReadOptions::new(), "x,y,z\n").unwrap();
    assert_eq!((empty.len(), empty.dim()), (0, 3));
    assert_refused("", "the file is empty");
}

#[test]
fn capitals_part_the_words_of_a_name() {
    for (file, columns) in [
        ("PointID,a,b,classLabel\n1,2,3,4", ["a", "b"]),
        ("mass,PosY,PosX\n1,2,3", ["PosX", "PosY"]),
        ("n,decimalLongitude,decimalLatitude\n1,2,3", ["decimalLatitude", "decimalLongitude"]),
    ] {
        assert_eq!(open(&ReadOptions::new(), file).unwrap().columns(), columns);
    }
    assert_refused("PosX,PosY,VelX,VelY\n1,2,3,4", "or in VelX, VelY");
}

#[test]
fn doubtful_columns_are_pointed_out() {
    let doubt = |file| open(&ReadOptions::new(), file).unwrap().doubt().map(str::to_owned);
    assert!(doubt("a,b,kind\n0.5,1.5,2").unwrap().contains("column kind"));
    assert!(doubt("ra (h),dec\n12.5,3.5").unwrap().contains("hours"));
    assert_eq!(doubt("x,y,z\n0.5,1.5,2"), None);
    assert_eq!(doubt("ra (h),dec\n12:30:00,3:30:00"), None);
}

#[test]
fn a_header_is_not_taken_for_a_title_or_a_point() {
    assert_refused("ra dec\n12 30 00 -00 30 00\n", "line 1: this line names 2 columns");
    assert_refused("0,1\n0.5,\n1e-05,0.5\n0.5,0.5\n0.5,0.5\n", "--header");
}

#[test]
fn a_right_ascension_named_as_degrees_is_not_read_as_hours() {
    let file = "ra_deg,dec_deg\n12:30:00,-00:30:00";
    assert_refused(file, "--angle-unit");
    let degrees = ReadOptions::new().angle_unit(AngleUnit::Degrees);
    assert_eq!(rows_of(points(&degrees, file).unwrap()), [[12.5, -0.5]]);
}

#[test]
fn keys_lose_the_guards_that_spreadsheets_need() {
    let file = "k,x,y\n\"=\"\"007\"\"\",1,2\n'=A1,1,2\n't Zand,1,2\n";
    let table = points(&ReadOptions::new().id_column("k"), file).unwrap();
    assert!(table.keys().unwrap().iter().eq(["007", "=A1", "'t Zand"]));
}

#[test]
fn keys_are_read_alone_from_lists_and_tables() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("keys");
    let texts = [
        "OFF\n#5\n",
        "# closed\rName\rOFF\r\"#5\"\r",
        "name,why\nOFF,old\n#5,gone\n",
        "id,name,x\n1,OFF,n/a\n2,#5,3.5\n",
    ];
    let plain = texts.map(|text| text.as_bytes().to_vec());
    for file in plain.into_iter().chain(texts.map(|text| gzip(text.as_bytes()))) {
        std::fs::write(&path, file).unwrap();
        let keys = ReadOptions::new().read_keys(&path, &["name", "id"]).unwrap();
        let keys: Vec<_> = keys.into_iter().map(|(_, key)| key).collect();
        assert_eq!(keys, ["OFF", "#5"]);
    }
}
